"""A reactor vessel's margin against cracking at any age, from one surrogate.

This is a research example with illustrative laws, not a safety assessment.
"""

import pcenumba as pce

vessel = pce.problems.vessel(age=None)  # the mean fluence, which grows with age, is an input
x = vessel.inputs.sample(300, seed=0)
lifelong = pce.fit(vessel.inputs, x, vessel.model(x) / 1e6)

print("Age  Margin (MPa √m)  Largest total Sobol' indices")
for age in (20, 40, 60):
    surrogate = lifelong.given(mean_fluence=pce.problems.mean_fluence(age))
    indices = pce.sobol(surrogate)
    ranked = sorted(zip(indices.total, indices.names, strict=True), reverse=True)
    leaders = ", ".join(f"{name} {total:.2f}" for total, name in ranked[:3])
    print(f"{age:3}  {surrogate.mean:6.1f} ± {surrogate.std:4.1f}    {leaders}")
