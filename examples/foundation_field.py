"""Mean, scatter and correlation of the settlement throughout a random soil, from 400 runs.

Writes foundation_field.png.
"""

import matplotlib.pyplot as plt

import fem
import pcenumba as pce

problem = pce.problems.foundation_field()
mesh = problem.model.mesh

x = problem.inputs.sample(400, method="sobol", seed=0)
surrogate = pce.fit(problem.inputs, x, problem.model(x), method="lar", degree=2)

centre = mesh.node_at(0, 0)
mean, std, correlation = surrogate.mean, surrogate.std, surrogate.correlation[centre]
print(f"Settlement at the centre: mean {100 * mean[centre]:.2f} cm, std {100 * std[centre]:.2f} cm")

figure, (top, middle, bottom) = plt.subplots(3, figsize=(9, 7), layout="constrained")
fem.plot_field(mesh, 100 * mean, ax=top, label="cm")
fem.plot_field(mesh, 100 * std, ax=middle, label="cm")
# The fixed base does not vary, so its correlation is undefined and its row is left blank.
fem.plot_field(mesh, correlation, ax=bottom, cmap="RdBu_r", vmin=-1, vmax=1)
top.set(title="Mean settlement", ylabel="y (m)")
middle.set(title="Standard deviation", ylabel="y (m)")
bottom.set(title="Correlation with the settlement at the centre", xlabel="x (m)", ylabel="y (m)")
figure.savefig("foundation_field.png", dpi=120)
