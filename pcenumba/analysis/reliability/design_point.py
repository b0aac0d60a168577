"""First- and second-order reliability methods (Blatman 2009, chapter 2, section 2.3)."""

from dataclasses import replace

import numpy as np
from scipy import special

from pcenumba.analysis.reliability.response import Response
from pcenumba.analysis.reliability.results import DesignPoint
from pcenumba.arrays import Floats
from pcenumba.errors import warn
from pcenumba.probability.inputs import Inputs
from pcenumba.probability.tabular import Discrete

_STARTS = 4
_PROBES = 64
_CURVATURE_STEP = 0.02
_ADVICE = "Use method='auto', which needs no design point."


def form(response: Response, level: float, generator: np.random.Generator) -> DesignPoint:
    """The point of the limit state nearest the origin. Warns if one plane cannot stand for it."""
    inputs = response.inputs
    for name, law in inputs.random.items():
        if isinstance(law, Discrete):
            raise ValueError(f"FORM needs continuous inputs, and {name!r} is discrete. {_ADVICE}")
    # A symmetric model has no slope at the origin; later starts are off it.
    starts = generator.standard_normal((_STARTS, response.dimension))
    starts[0] = 0
    point = next(filter(None, (_search(response, level, start) for start in starts)), None)
    if point is None:
        raise ValueError(
            "FORM found no design point: the model may be flat or rough, fail to run, or never "
            f"reach the threshold. {_ADVICE}"
        )
    if (stray := _stray_point(response, level, point, generator)) is not None:
        other = _search(response, level, stray)
        point = other if other is not None and abs(other.beta) < abs(point.beta) else point
        warn(
            "There is more than one region of failure, or a strongly curved one. FORM and SORM "
            f"see a single design point, and their probability may be far too low. {_ADVICE}"
        )
    elif response.criterion.system is not None:
        warn(f"FORM and SORM see only one component of a system. {_ADVICE}")
    return point


def _search(response: Response, level: float, start: Floats) -> DesignPoint | None:
    from scipy.optimize import minimize

    # Over its slope, the excess is a distance, and the tolerances hold in any unit.
    slope = float(np.linalg.norm(response.gradient(start[None])))
    if not 0 < slope < np.inf:
        return None
    on_surface = {
        "type": "eq",
        "fun": lambda u: (response(u[None]) - level) / slope,
        "jac": lambda u: response.gradient(u[None]) / slope,
    }
    u = minimize(
        lambda u: (u @ u / 2, u),
        start,
        jac=True,
        method="SLSQP",
        constraints=on_surface,
        options={"ftol": 1e-9, "maxiter": 100},
    ).x
    if not np.isfinite(u).all():
        return None
    gradient = response.gradient(u[None])[0]
    slope = float(np.linalg.norm(gradient))
    if not 0 < slope < np.inf or not abs(response(u[None])[0] - level) < 1e-3 * slope:
        return None
    direction = gradient / slope
    beta = float(np.copysign(np.linalg.norm(u), direction @ u))
    if response.criterion.system != "parallel" and np.linalg.norm(u - beta * direction) > 0.1:
        return None
    inputs = response.inputs
    x = inputs.from_normal(u[None])[0]
    return DesignPoint(inputs.names, x, u, beta, _importance(inputs, u, direction))


def _importance(inputs: Inputs, u: Floats, direction: Floats) -> Floats:
    """Squared direction cosines, (M,).

    For dependent inputs they are taken in the inputs' own normal scores, and so do not depend on
    the order in which those were decorrelated.
    """
    slopes, axes = direction.copy(), inputs.dependent_axes
    if inputs.coupling is not None:
        steps, correlate = 1e-5 * np.eye(len(axes)), inputs.coupling.correlate
        score_by_u = (correlate(u[axes] + steps) - correlate(u[axes] - steps)) / 2e-5
        slopes[axes] = np.linalg.solve(score_by_u, direction[axes])
    importance = np.zeros(len(inputs))
    importance[inputs.random_columns] = slopes**2 / (slopes @ slopes)
    return importance


def _stray_point(
    response: Response, level: float, point: DesignPoint, generator: np.random.Generator
) -> Floats | None:
    """A point well on the origin's side of the tangent plane whose outcome is not the origin's."""
    distance = abs(point.beta)
    if distance < 1e-6:
        return None
    outward = point.u / distance
    axes = np.eye(response.dimension)
    random = generator.standard_normal((_PROBES, response.dimension))
    directions = np.vstack([-outward, axes, -axes, random])
    probes = directions * (distance + 1) / np.linalg.norm(directions, axis=1, keepdims=True)
    probes = probes[probes @ outward < 0.3 * distance]
    stray = (response(probes) > level) == (point.beta > 0)
    return probes[np.argmax(stray)] if stray.any() else None


def sorm(response: Response, point: DesignPoint) -> DesignPoint:
    """The design point with its curvatures, and the probability of a paraboloid through it."""
    gradient = response.gradient(point.u[None])
    tangents = np.linalg.svd(gradient)[2][1:]
    steps = _CURVATURE_STEP * tangents
    change = response.gradient(point.u + steps) - response.gradient(point.u - steps)
    hessian = change @ tangents.T / (2 * _CURVATURE_STEP * np.linalg.norm(gradient))
    if not np.isfinite(hessian).all():
        raise ValueError(f"The model fails to run next to the design point. {_ADVICE}")
    origin_is_safe, distance = point.beta >= 0, abs(point.beta)
    curvatures = np.linalg.eigvalsh((hessian + hessian.T) / (-2 if origin_is_safe else 2))

    def corrected(arm: float) -> float:
        if (arm * curvatures <= -1).any():
            return np.nan
        beyond = float(special.ndtr(-distance) / np.sqrt(np.prod(1 + arm * curvatures)))
        return np.nan if beyond > 1 else beyond if origin_is_safe else 1 - beyond

    breitung = corrected(distance)
    if np.isnan(breitung):
        raise ValueError(f"The limit state bends too sharply for SORM. {_ADVICE}")
    mean_beyond = np.sqrt(2 / np.pi) / special.erfcx(distance / np.sqrt(2))
    return replace(
        point, curvatures=curvatures, breitung=breitung, hohenbichler=corrected(mean_beyond)
    )
