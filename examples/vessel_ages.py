"""A reactor vessel's margin against cracking at three ages, and what it depends on.

This is a research example with illustrative laws, not a safety assessment.
"""

import pcenumba as pce

print("Age  Margin (MPa √m)  Largest total Sobol' indices")
for age in (20, 40, 60):
    vessel = pce.problems.vessel(age=age)
    x = vessel.inputs.sample(256, seed=0)
    surrogate = pce.fit(vessel.inputs, x, vessel.model(x) / 1e6)
    indices = pce.sobol(surrogate)
    total = dict(zip(indices.names, indices.total, strict=True))
    leaders = ", ".join(
        f"{name} {total[name]:.2f}" for name in sorted(total, key=total.get)[:-4:-1]
    )
    print(f"{age:3}  {surrogate.mean:6.1f} ± {surrogate.std:4.1f}    {leaders}")
