"""Kernel for nonlinear transient conduction along a radius.

Linear elements with lumped enthalpy, second-order backward differences in time (stable for any
step, and free of the ringing of Crank-Nicolson after a thermal shock), and Newton's method.
"""

from collections.abc import Sequence

import numpy as np

from _pcejit import helper, kernel
from fem.checks import Floats, Integers
from fem.wall.materials import Material, Table

_X, _Y, _SLOPE = range(3)
_RELATIVE_STEP = 1e-9  # Newton stops once no temperature moves by this share of the largest


def pack(materials: Sequence[Material]) -> Floats:
    """(n_materials, 2, n_pieces, 3) start, value and slope: conductivity, then enthalpy."""
    tables = [[m.table("conductivity"), m.table("enthalpy")] for m in materials]
    longest = max(len(table.x) for pair in tables for table in pair)
    packed = np.full((len(materials), 2, longest + 2, 3), np.inf)
    for material, pair in enumerate(tables):
        for k, table in enumerate(pair):
            packed[material, k, : len(table.x) + 1] = _pieces(table, extend=k == 1)
    return packed


def _pieces(table: Table, *, extend: bool) -> Floats:
    slopes = np.pad(np.diff(table.y) / np.diff(table.x), 1, mode="edge" if extend else "constant")
    return np.column_stack([np.r_[table.x[0], table.x], np.r_[table.y[0], table.y], slopes])


@kernel
def march(
    radii: Floats,
    layer: Integers,
    tables: Floats,
    factors: Floats,
    times: Floats,
    faces: Floats,
    max_iterations: int,
    work: Floats,
    temperatures: Floats,
) -> int:
    """Fill (n_times, n_nodes) temperatures from their first row; return the step that fails, or 0.

    `factors` (2, n_elements) scale conductivity and enthalpy; `faces` (4, n_times) are film and
    fluid inside, then outside; `work` is (8, n_nodes).
    """
    lower, middle, upper, residual = work[0], work[1], work[2], work[3]
    heat, before, earlier, capacity = work[4], work[5], work[6], work[7]
    n = len(radii)
    _store(radii, layer, tables, factors, temperatures[0], before, capacity)
    for node in range(n):
        earlier[node] = before[node]
    for step in range(1, len(times)):
        dt = times[step] - times[step - 1]
        growth = dt / (times[step - 1] - times[step - 2]) if step > 1 else 0.0
        if growth > 5.0:  # the two-step formula would magnify the last step's error
            growth = 0.0
        new, old = (1 + 2 * growth) / (1 + growth) / dt, growth**2 / (1 + growth) / dt
        now = temperatures[step]
        for node in range(n):
            now[node] = temperatures[step - 1, node]

        converged = False
        for iteration in range(max_iterations):
            _store(radii, layer, tables, factors, now, heat, capacity)
            for node in range(n):
                gain, last_gain = heat[node] - before[node], before[node] - earlier[node]
                residual[node] = new * gain - old * last_gain
                middle[node] = new * capacity[node]
            _conduct(radii, layer, tables, factors, now, lower, middle, upper, residual)
            for side in range(2):
                node = side * (n - 1)
                film = faces[2 * side, step] * radii[node]
                residual[node] += film * (now[node] - faces[2 * side + 1, step])
                middle[node] += film
            _tridiagonal(lower, middle, upper, residual)
            # Full steps can hop for ever across a kink in a table, so late ones are shortened.
            damping = 1.0 if iteration < 8 else 0.5
            moved, largest = 0.0, 0.0
            for node in range(n):
                now[node] -= damping * residual[node]
                moved += abs(residual[node])
                largest = max(largest, abs(now[node]), abs(temperatures[0, node]))
            if moved <= _RELATIVE_STEP * n * largest < np.inf:
                converged = True
                break
        if not converged:
            return step
        for node in range(n):
            earlier[node], before[node] = before[node], heat[node] - capacity[node] * residual[node]
    return 0


@helper
def _look_up(tables: Floats, material: int, which: int, t: float) -> tuple[float, float]:
    """A table's value and slope."""
    piece = 0
    while t > tables[material, which, piece + 1, _X]:
        piece += 1
    slope = tables[material, which, piece, _SLOPE]
    offset = t - tables[material, which, piece, _X]
    return tables[material, which, piece, _Y] + slope * offset, slope


@helper
def _store(
    radii: Floats,
    layer: Integers,
    tables: Floats,
    factors: Floats,
    t: Floats,
    heat: Floats,
    capacity: Floats,
) -> None:
    """Each node's enthalpy per radian, and its derivative."""
    heat[0] = capacity[0] = 0.0
    value = slope = 0.0
    for e in range(len(layer)):
        share = factors[1, e] * (radii[e + 1] - radii[e]) / 6
        if e == 0 or layer[e] != layer[e - 1]:
            value, slope = _look_up(tables, layer[e], 1, t[e])
        volume = share * (2 * radii[e] + radii[e + 1])
        heat[e] += volume * value
        capacity[e] += volume * slope
        value, slope = _look_up(tables, layer[e], 1, t[e + 1])
        volume = share * (radii[e] + 2 * radii[e + 1])
        heat[e + 1], capacity[e + 1] = volume * value, volume * slope


@helper
def _conduct(
    radii: Floats,
    layer: Integers,
    tables: Floats,
    factors: Floats,
    t: Floats,
    lower: Floats,
    middle: Floats,
    upper: Floats,
    residual: Floats,
) -> None:
    """Add the heat that leaves each node through its elements, and its derivatives."""
    for e in range(len(layer)):
        k, slope = _look_up(tables, layer[e], 0, (t[e] + t[e + 1]) / 2)
        shape = factors[0, e] * (radii[e] + radii[e + 1]) / (2 * (radii[e + 1] - radii[e]))
        drop = t[e] - t[e + 1]
        by_inner, by_outer = shape * (slope * drop / 2 + k), shape * (slope * drop / 2 - k)
        residual[e] += shape * k * drop
        residual[e + 1] -= shape * k * drop
        middle[e] += by_inner
        middle[e + 1] -= by_outer
        upper[e], lower[e + 1] = by_outer, -by_inner


@helper
def _tridiagonal(lower: Floats, middle: Floats, upper: Floats, values: Floats) -> None:
    """Thomas' algorithm, in place."""
    n = len(values)
    middle[0] = 1.0 / middle[0]
    for row in range(1, n):
        factor = lower[row] * middle[row - 1]
        middle[row] = 1.0 / (middle[row] - factor * upper[row - 1])
        values[row] -= factor * values[row - 1]
    values[n - 1] *= middle[n - 1]
    for row in range(n - 2, -1, -1):
        values[row] = (values[row] - upper[row] * values[row + 1]) * middle[row]
