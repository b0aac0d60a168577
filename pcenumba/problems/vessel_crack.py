"""Stress intensity of a longitudinal crack under the cladding, and the steel's toughness.

Arrays have a row for each sample. Tip A is in the cladding and tip B in the base metal.
"""

import numpy as np
from numpy.polynomial.polynomial import polyval

from pcenumba.arrays import Floats

MOST_DEPTH_RATIO = 0.92
"""The largest a / (a + ligament) for which the free-surface correction holds."""

_SURFACE_A = (0.998742, 0.142801, -1.133379, 5.491256, -8.981896, 5.765252)
_SURFACE_B = (1.0, -0.012328, 0.395205, -0.527964, 0.432714)


def infinite_plate(radii: Floats, hoop: Floats, centre: Floats, a: Floats) -> Floats:
    """(n, n_times, 2) K at tips A and B of a crack of height 2a in an infinite plate.

    `hoop` (n, n_times, n_elements, 2) is linear in each element between the (n, n_nodes) `radii`,
    so its integral against the weight √((a ± x)/(a ∓ x)) is exact, singular tip included.
    """
    s = (radii - centre[:, None]) / a[:, None]
    angle = np.arcsin(np.clip(s, -1, 1))
    # Integrals of 1, s and s² against 1/√(1 − s²), over each element.
    m0, m1, m2 = (np.diff(f) for f in (angle, -np.cos(angle), angle / 2 - np.sin(2 * angle) / 4))
    weights = np.empty((*m0.shape, 2, 2))
    for tip, sign in enumerate((-1, 1)):
        total, first = m0 + sign * m1, m1 + sign * m2
        weights[..., 1, tip] = (first - s[:, :-1] * total) / np.diff(s)
        weights[..., 0, tip] = total - weights[..., 1, tip]
    integrals = hoop.reshape(*hoop.shape[:2], -1) @ weights.reshape(len(a), -1, 2)
    return integrals * np.sqrt(a / np.pi)[:, None, None]


def shape_correction(a: Floats, aspect_ratio: Floats, ligament: Floats) -> Floats:
    """(n, 2) factors at A and B for the nearby free surface and the elliptical front."""
    z = a / (a + ligament)
    ellipse = (1 + 1.464 * np.minimum(aspect_ratio, 1 / aspect_ratio) ** 1.65) ** -0.5
    ellipse /= np.maximum(aspect_ratio, 1.0)
    return np.column_stack([polyval(z, _SURFACE_A), polyval(z, _SURFACE_B)]) * ellipse[:, None]


def with_plasticity(elastic: Floats, yield_stress: Floats, a: Floats, ligament: Floats) -> Floats:
    """(n, n_times, 2) K_β. What yielding has added stays when the load falls."""
    plastic_zone = (elastic[..., 0] / yield_stress) ** 2 / (6 * np.pi)
    reach = np.tanh(36 * plastic_zone / ligament[:, None])
    most = np.column_stack([0.165 * np.log(2 * a / 1e-3), 0.465 * (1 + 2 * a / 0.1)])
    added = most[:, None] * reach[..., None] * elastic
    falling = np.diff(elastic, axis=1, prepend=-np.inf) < 0
    return elastic + np.maximum.accumulate(np.where(falling, -np.inf, added), axis=1)


def transition_shift(copper: Floats, phosphorus: Floats, nickel: Floats, fluence: Floats) -> Floats:
    """An illustrative mean rise of RT_NDT (K), for contents in % and fluence in n/m²."""
    impurities = 1537 * np.maximum(phosphorus - 0.008, 0) + 238 * np.maximum(copper - 0.08, 0)
    return (17.3 + impurities + 191 * nickel**2 * copper) * (fluence / 1e23) ** 0.35


def mean_toughness(above_transition: Floats) -> Floats:
    """K_IC (Pa √m) at T − RT_NDT. The ASME curve is taken as two 15% deviations below the mean."""
    warm = np.minimum(above_transition, 100.0)  # the curve is on its plateau well before this
    return np.minimum(36.5 + 22.78 * np.exp(0.036 * warm), 195.0) / 0.7 * 1e6
