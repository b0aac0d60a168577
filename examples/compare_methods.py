"""Regression, sparse grids and Galerkin on the T-frame, after Janouchová, Kučerová and Sýkora.

Each cell is the relative error in mean / standard deviation against a large sample, for the
worst of the three outputs. The paper has Hermite and Legendre variables; "own" adds polynomials
orthonormal to the histograms. Two of the regressions on 21 runs are poor, and warn of it.
"""

import numpy as np

import pcenumba as pce

stepped = pce.problems.t_frame(bins=20)
model, laws = stepped.model, stepped.inputs.random
normal = pce.Inputs({name: pce.Normal(mean=law.mean, std=law.std) for name, law in laws.items()})
cases = {
    "normal": (normal, ["hermite", "legendre"]),
    "histogram": (stepped.inputs, ["hermite", "legendre", "own"]),
}


def four_ways(inputs, degree, variables):
    # With Hermite variables, these grids are the paper's GQN and KPN; with Legendre, GQU and KPU.
    gauss = pce.sparse_grid(inputs, degree, "gauss", variables=variables)
    nested = pce.sparse_grid(inputs, degree, "nested", variables=variables)
    x = inputs.sample(len(nested), "lhs", seed=0)
    return {
        "regression": pce.fit(inputs, x, model(x), "ols", degree, q=1, variables=variables),
        "Gauss": pce.project(gauss, model(gauss.x)),
        "nested": pce.project(nested, model(nested.x)),
        "Galerkin": pce.galerkin(model.affine(), inputs, degree, variables=variables),
    }


def errors(surrogate, y):
    mean, std = surrogate.mean / y.mean(axis=0), surrogate.std / y.std(axis=0)
    return np.abs(mean - 1).max(), np.abs(std - 1).max()


samples, results = {}, {}
for kind, (inputs, choices) in cases.items():
    y = samples[kind] = model(inputs.sample(2**18, "sobol", seed=0))
    for variables in choices:
        print(f"\n{kind} inputs, {variables} variables")
        for degree in 1, 2, 3, 4:
            found = results[kind, variables, degree] = four_ways(inputs, degree, variables)
            if degree == 1:
                print("degree" + "".join(f"{method:>26}" for method in found))
            cells = [
                "{:.0e} / {:.0e}".format(*errors(surrogate, y))
                + (f" ({surrogate.n_runs} runs)" if surrogate.n_runs else "")
                for surrogate in found.values()
            ]
            print(f"{degree:6}" + "".join(f"{cell:>26}" for cell in cells))
