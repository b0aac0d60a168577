"""A reactor vessel's margin and reliability over its life, from one design.

Age enters through the mean fluence. One surrogate covers its whole range, and is then held at
each age's value. This is a research example with illustrative laws, not a safety assessment.
"""

import matplotlib.pyplot as plt
import numpy as np

import pcenumba as pce
from pcenumba.problems import mean_fluence, vessel


def margin_surrogate(problem, n_runs, seed):
    x = problem.inputs.sample(n_runs, seed=seed)
    return pce.fit(problem.inputs, x, problem.model(x) / 1e6)


ages = np.linspace(20, 60, 9)
surrogate = margin_surrogate(vessel(age=None), 400, seed=0)
life = pce.conditional(surrogate, "mean_fluence", mean_fluence(ages), below=0.0)

# The check: a separate study at each of three ages, each with its own runs.
checked_ages = [20, 40, 60]
separate = [margin_surrogate(vessel(age=age), 200, seed=age) for age in checked_ages]
failures = [pce.failure_probability(study, below=0.0) for study in separate]

print("Age   mean (separate)    std (separate)   beta (separate)")
for age, study, failure in zip(checked_ages, separate, failures, strict=True):
    k = ages.searchsorted(age)
    pairs = [(life.mean[k], study.mean), (life.std[k], study.std), (life.beta[k], failure.beta)]
    print(f"{age:3}", *(f"{ours:8.2f} ({theirs:6.2f})" for ours, theirs in pairs))

figure, panels = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
curves = [
    ("Mean margin (MPa √m)", life.mean, [study.mean for study in separate]),
    ("Std of the margin (MPa √m)", life.std, [study.std for study in separate]),
    ("Reliability index β", life.beta, [failure.beta for failure in failures]),
]
for panel, (label, curve, checks) in zip(panels, curves, strict=True):
    panel.plot(ages, curve, label="one design")
    panel.plot(checked_ages, checks, "o", label="separate studies")
    panel.set(xlabel="Age (years)", ylabel=label)
panels[2].fill_between(ages, *life.beta_interval, alpha=0.2, label="95% interval")
panels[2].legend(loc="upper right")
figure.savefig("vessel_ageing.png", dpi=150)
