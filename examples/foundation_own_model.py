"""Build a stochastic model of your own: a footing with a random load on a layered, random soil."""

import numpy as np

import fem
import pcenumba as pce

# Half of a symmetric section, with elements that shrink towards the footing.
mesh = fem.grid_mesh(
    np.r_[0.0, 0.5, 1.0, 1.5, fem.graded(2.0, 20.0, 14, ratio=5)],
    fem.graded(-10.0, 0.0, 14, ratio=0.3),
)
soil = fem.Plane(mesh, fixed={"all": "bottom", "x": ["left", "right"]}, state="strain")
unit_load = soil.edge_forces(lambda x, y: (y == 0) & (x <= 2), pressure=1.0)

layers = fem.Matern((20.0, 4.0), smoothness=2.5)
modes = fem.karhunen_loeve(layers, mesh, variance_error=0.02)
modulus = fem.lognormal_field(modes, mesh.centres, mean=40e6, std=10e6)


def settlement(x):
    solution = soil.solve(
        modulus=modulus(x[:, 2:]), poisson=x[:, [1]], forces=x[:, 0, None, None] * unit_load
    )
    return -solution.displacements[:, mesh.node_at(0, 0), 1]


inputs = pce.Inputs(
    {"pressure": pce.Gumbel(mean=2e5, std=3e4), "poisson": pce.Uniform(low=0.25, high=0.35)}
    | dict.fromkeys(modulus.names("E"), pce.Normal(mean=0.0, std=1.0))
)
surrogate = pce.learn(settlement, inputs, target=2e-3, max_runs=200, seed=0)
shares = pce.sobol(
    surrogate, groups={"load": ["pressure"], "poisson": ["poisson"], "soil": modulus.names("E")}
)
print(modes, surrogate, shares, sep="\n\n")
