"""A reactor pressure vessel under thermal shock, after Blatman (2009), chapter 6.

This is a research example with illustrative laws, not a safety assessment.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

import fem
import pcenumba as pce
from pcenumba.arrays import Floats, as_count, as_floats
from pcenumba.problems import vessel_crack as crack
from pcenumba.problems import vessel_data as data
from pcenumba.problems.batch_model import BatchModel, Outcome
from pcenumba.problems.problem import Problem

TIP_IN_CLADDING = 0.2e-3
ATTENUATION = 12.7  # of the fluence, per metre from the wetted face
YOUNGEST, OLDEST = 20.0, 60.0

# Between each two events of the transient: how many steps, and the last's length over the first's.
_STEPS = [(12, 1), (8, 1), (1, 1), (16, 2), (2, 1), (32, 10), (24, 1), (60, 16), (2, 1), (36, 100)]
_CLADDING_ELEMENTS, _BASE_ELEMENTS = 8, 40
_NAMES = (
    "crack_depth",
    "aspect_ratio",
    "cladding",
    "initial_rt_ndt",
    "copper",
    "phosphorus",
    "nickel",
    "fluence_factor",
    "shift_scatter",
    "toughness_scatter",
    "mean_fluence",
)


@dataclass(frozen=True, eq=False, repr=False)
class CrackHistory:
    """The state at the crack's tips: A in the cladding, then B in the base metal.

    Attributes
    ----------
    times : (n_times,) array, in seconds
    temperature : (n, n_times, 2) array, in °C
    elastic, plastic : (n, n_times, 2) arrays
        Stress intensity factors K and K_β, in Pa √m.
    toughness : (n, n_times) array
        K_IC at B.
    errors : dict
        Why a row holds NaN.
    """

    times: Floats
    temperature: Floats
    elastic: Floats
    plastic: Floats
    toughness: Floats
    errors: dict[int, str]


class VesselModel(BatchModel):
    """The least margin K_IC − K_β at the crack's deeper tip during the transient, in Pa √m."""

    n_inputs = len(_NAMES)
    rows_at_once = 16

    def __init__(self, refinement: int = 1) -> None:
        fine = as_count(refinement, "refinement")
        spans = zip(data.EVENTS, data.EVENTS[1:], _STEPS, strict=False)
        steps = [fem.graded(a, b, n * fine, ratio=ratio) for a, b, (n, ratio) in spans]
        self.times = np.unique(np.concatenate(steps))
        self._in_cladding = fem.graded(0.0, 1.0, _CLADDING_ELEMENTS * fine)
        self._in_base = fem.graded(0.0, data.BASE_THICKNESS, _BASE_ELEMENTS * fine, ratio=20)[1:]

    def history(self, x: ArrayLike) -> CrackHistory:
        """Follow (n, 11) inputs through the transient."""
        rows = self._checked(x)
        errors = _outside_the_model(rows)
        sound = np.array([row not in errors for row in range(len(rows))], dtype=bool)
        results = np.full((len(rows), len(self.times), 7), np.nan)
        if sound.any():
            results[sound], failed = self._follow(rows[sound])
            errors |= {int(np.flatnonzero(sound)[k]): cause for k, cause in failed.items()}
        temperature, elastic, plastic, toughness = np.split(results, [2, 4, 6], axis=-1)
        return CrackHistory(self.times, temperature, elastic, plastic, toughness[..., 0], errors)

    def _solve(self, x: Floats) -> Outcome:
        history = self.history(x)
        return (history.toughness - history.plastic[..., 1]).min(axis=1), history.errors

    def _follow(self, x: Floats) -> Outcome:
        depth, aspect_ratio, cladding, initial_rt_ndt, copper, phosphorus, nickel = x.T[:7]
        fluence_factor, shift_scatter, toughness_scatter, fluence = x.T[7:]
        nodes = np.hstack(
            [np.outer(cladding, self._in_cladding), cladding[:, None] + self._in_base]
        )
        materials = [data.CLADDING] * (len(self._in_cladding) - 1)
        materials += [data.BASE_METAL] * len(self._in_base)
        wall = fem.Wall(data.INNER_RADIUS + nodes, materials)
        hot = data.OPERATING_TEMPERATURE
        heat = wall.conduct(self.times, initial=hot, inner=data.COOLANT)
        stress = wall.stress(heat, stress_free=hot, inner_pressure=data.PRESSURE)

        a, ligament = (depth + TIP_IN_CLADDING) / 2, cladding - TIP_IN_CLADDING
        tips = np.column_stack([ligament, cladding + depth])
        temperature = heat.temperatures @ _interpolation(nodes, tips)
        elastic = crack.infinite_plate(nodes, stress.hoop, ligament + a, a)
        elastic *= crack.shape_correction(a, aspect_ratio, ligament)[:, None]
        plastic = crack.with_plasticity(
            elastic, data.CLADDING_YIELD(temperature[..., 0]), a, ligament
        )

        fluence_at_tip = fluence * fluence_factor * np.exp(-ATTENUATION * tips[:, 1])
        shift = crack.transition_shift(copper, phosphorus, nickel, fluence_at_tip)
        rt_ndt = initial_rt_ndt + shift + 10.0 * shift_scatter
        toughness = crack.mean_toughness(temperature[..., 1] - rt_ndt[:, None])
        toughness *= 1 + 0.15 * toughness_scatter[:, None]
        return np.dstack([temperature, elastic, plastic, toughness]), stress.errors


def mean_fluence(age: ArrayLike) -> Floats:
    """Mean fluence at the wetted face, in n/m², at an age of 20 to 60 years."""
    years = as_floats(age, "age")
    if not ((years >= YOUNGEST) & (years <= OLDEST)).all():
        raise ValueError(f"age must lie between {YOUNGEST:g} and {OLDEST:g} years, not {years}.")
    return np.interp(years, [YOUNGEST, OLDEST], [5e23, 1e24])


def vessel(*, age: float | None = 40.0, refinement: int = 1) -> Problem[VesselModel]:
    """The margin against a crack's growth in an irradiated vessel that is cooled suddenly.

    Lengths are in metres, temperatures in °C and contents in % by mass. `crack_depth` is
    the crack's reach into the base metal: its height 2a, less the 0.2 mm in the cladding.

    Parameters
    ----------
    age : float or None
        Years in service, which fix the input `mean_fluence`. With None it is uniform over its
        whole range, so that one surrogate serves every age.
    refinement : int
        Multiplies the number of elements and of time steps.
    """
    if age is not None and np.ndim(age):
        raise TypeError("age must be one number. For several ages at once, use age=None.")
    unit, over_life = pce.Normal(mean=0.0, std=1.0), mean_fluence([YOUNGEST, OLDEST])
    laws = [
        pce.Weibull(shape=1.8, scale=3.09e-3),
        pce.Lognormal(mu_log=-1.53, sigma_log=0.55),
        pce.Uniform(low=6e-3, high=9e-3),
        pce.Normal(mean=-20.0, std=9.0),
        pce.Normal(mean=0.086, std=0.12 * 0.086),
        pce.Normal(mean=0.0137, std=0.07 * 0.0137),
        pce.Normal(mean=0.72, std=0.07 * 0.72),
        pce.Normal(mean=1.0, std=0.1),
        unit,
        unit,
        pce.Uniform(low=over_life[0], high=over_life[1])
        if age is None
        else float(mean_fluence(age)),
    ]
    inputs = pce.Inputs(dict(zip(_NAMES, laws, strict=True)))
    return Problem(inputs, VesselModel(refinement), ("margin",))


def _interpolation(nodes: Floats, points: Floats) -> Floats:
    """(n, n_nodes, n_points) weights of linear interpolation, for each row's own nodes."""
    index = np.arange(nodes.shape[1])
    places = np.array([np.interp(p, row, index) for p, row in zip(points, nodes, strict=True)])
    return np.maximum(1 - np.abs(index[:, None] - places[:, None]), 0.0)


def _outside_the_model(x: Floats) -> dict[int, str]:
    """The rows for which the crack and embrittlement formulas mean nothing, and why."""
    height, ligament = x[:, 0] + TIP_IN_CLADDING, x[:, 2] - TIP_IN_CLADDING
    limit = crack.MOST_DEPTH_RATIO
    rules = [(np.isfinite(x[:, k]), k, "finite") for k in range(len(_NAMES))] + [
        (x[:, 0] >= 0, 0, "zero or more"),
        (x[:, 1] > 0, 1, "positive"),
        (ligament > 0, 2, "over 0.2 mm, the depth to which the crack enters it"),
        (x[:, 0] < data.BASE_THICKNESS, 0, "less than the base metal's thickness"),
        (height * (1 - limit) <= 2 * limit * ligament, 0, f"such that a/(a + ligament) ≤ {limit}"),
        (x[:, 7] >= 0, 7, "zero or more"),
        (x[:, 10] >= 0, 10, "zero or more"),
    ]
    errors: dict[int, str] = {}
    for holds, k, need in rules:
        for row in np.flatnonzero(~holds):
            errors.setdefault(int(row), f"{_NAMES[k]} must be {need}, but is {x[row, k]:g}.")
    return errors
