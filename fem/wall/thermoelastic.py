"""Kernel for the stresses in a long cylinder, whose axial strain is uniform.

The unknowns are the nodes' radial displacements and that one strain. Each element is integrated
at its middle, where its strains are most accurate.
"""

import numpy as np

from _pcejit import helper, kernel
from fem.checks import Floats


@kernel
def equilibrate(
    radii: Floats,
    poisson: Floats,
    moduli: Floats,
    thermal: Floats,
    loads: Floats,
    work: Floats,
    displacements: Floats,
    axial_strains: Floats,
    stresses: Floats,
) -> None:
    """Fill the displacements, the axial strains and (3, n_times, n_elements, 2) stresses.

    `moduli` and `thermal` strains are (n_times, n_elements, 2), at both ends of each element.
    `loads` (3, n_times) are inner and outer pressure and axial force; `work` is (5, n_nodes).
    """
    middle, upper, coupling, force, per_strain = work[0], work[1], work[2], work[3], work[4]
    n = len(radii)
    for step in range(len(axial_strains)):
        for node in range(n):
            middle[node] = coupling[node] = force[node] = 0.0
        force[0], force[n - 1] = loads[0, step] * radii[0], -loads[1, step] * radii[n - 1]
        axial_stiffness, axial_force = 0.0, loads[2, step] / (2 * np.pi)
        for e in range(n - 1):
            lam, mu, push = _law(moduli, thermal, poisson[e], step, e)
            r, h = (radii[e] + radii[e + 1]) / 2, radii[e + 1] - radii[e]
            # Radial plus hoop strain is (u1 r1 − u0 r0) / (r h).
            inner, outer, shear = -radii[e], radii[e + 1], 2 * mu * (r / h + h / (4 * r))
            middle[e] += lam * inner**2 / (r * h) + shear
            middle[e + 1] += lam * outer**2 / (r * h) + shear
            upper[e] = lam * inner * outer / (r * h) - 2 * mu * (r / h - h / (4 * r))
            coupling[e] += lam * inner
            coupling[e + 1] += lam * outer
            force[e] += push * inner
            force[e + 1] += push * outer
            axial_stiffness += (lam + 2 * mu) * r * h
            axial_force += push * r * h

        for node in range(n):
            per_strain[node] = coupling[node]
        _solve_two(middle, upper, force, per_strain)
        for node in range(n):
            axial_stiffness -= coupling[node] * per_strain[node]
            axial_force -= coupling[node] * force[node]
        strain = axial_strains[step] = axial_force / axial_stiffness
        u = displacements[step]
        for node in range(n):
            u[node] = force[node] - strain * per_strain[node]

        for e in range(n - 1):
            nu = poisson[e]
            lam, mu, push = _law(moduli, thermal, nu, step, e)
            r, h = (radii[e] + radii[e + 1]) / 2, radii[e + 1] - radii[e]
            radial, hoop = (u[e + 1] - u[e]) / h, (u[e] + u[e + 1]) / (2 * r)
            common = lam * (radial + hoop + strain) - push
            for end in range(2):
                # Radial stress from the element's end force, the others from u / r: unlike du/dr,
                # these are second-order accurate at the nodes.
                across = (common + 2 * mu * radial) * r + (end - 0.5) * (common + 2 * mu * hoop) * h
                across /= radii[e + end]
                free, stiffness = thermal[step, e, end], moduli[step, e, end] / (1 - nu**2)
                around, along = u[e + end] / radii[e + end] - free, strain - free
                squeeze = nu / (1 - nu) * across
                stresses[0, step, e, end] = across
                stresses[1, step, e, end] = stiffness * (around + nu * along) + squeeze
                stresses[2, step, e, end] = stiffness * (along + nu * around) + squeeze


@helper
def _law(
    moduli: Floats, thermal: Floats, nu: float, step: int, e: int
) -> tuple[float, float, float]:
    """Lamé's constants at an element's middle, and the pressure of its restrained expansion."""
    mu = (moduli[step, e, 0] + moduli[step, e, 1]) / (4 * (1 + nu))
    lam = 2 * mu * nu / (1 - 2 * nu)
    return lam, mu, (3 * lam + 2 * mu) * (thermal[step, e, 0] + thermal[step, e, 1]) / 2


@helper
def _solve_two(middle: Floats, upper: Floats, first: Floats, second: Floats) -> None:
    """Solve a symmetric tridiagonal system for two right-hand sides, in place."""
    n = len(middle)
    middle[0] = 1.0 / middle[0]
    for row in range(1, n):
        factor = upper[row - 1] * middle[row - 1]
        middle[row] = 1.0 / (middle[row] - factor * upper[row - 1])
        first[row] -= factor * first[row - 1]
        second[row] -= factor * second[row - 1]
    first[n - 1] *= middle[n - 1]
    second[n - 1] *= middle[n - 1]
    for row in range(n - 2, -1, -1):
        first[row] = (first[row] - upper[row] * first[row + 1]) * middle[row]
        second[row] = (second[row] - upper[row] * second[row + 1]) * middle[row]
