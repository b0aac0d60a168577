import numpy as np
import pytest

import fem


@pytest.fixture(params=["quadrilateral", "triangle", "mixed"])
def square(request):
    """Makes n × n meshes of the unit square, optionally with the inner nodes shaken."""

    def make(n, shake=0.0):
        lines = np.linspace(0, 1, n + 1)
        shape = "triangle" if request.param == "triangle" else "quadrilateral"
        grid = fem.grid_mesh(lines, lines, shape=shape)
        elements = grid.elements
        if request.param == "mixed":
            cut = grid.centres[:, 0] < 0.5
            halves = elements[cut][:, [0, 1, 2, 2, 0, 2, 3, 3]].reshape(-1, 4)
            elements = np.vstack([elements[~cut], halves])
        shifts = np.random.default_rng(n).uniform(-shake, shake, grid.nodes.shape) / n
        shifts[grid.boundary()] = 0.0
        groups = grid.groups | {"rim": grid.boundary()}
        return fem.Mesh(grid.nodes + shifts, elements, groups=groups)

    return make
