"""How likely is a truss to sag too far? From at most 100 runs, placed where they matter."""

import pcenumba as pce

truss = pce.problems.truss()
limits = [0.10, 0.12, 0.14]  # metres

learned = pce.failure_probability(truss.model, truss.inputs, above=limits, max_runs=100)
print(learned, end="\n\n")

# FORM tells which inputs drive the failure, but its β is too high here.
form = pce.failure_probability(truss.model, truss.inputs, above=limits[-1], method="form")
print(form.design_point, end="\n\n")

# This model is quick enough to sample directly, as a check.
direct = pce.failure_probability(truss.model, truss.inputs, above=limits, cov=0.01)
print(direct)
