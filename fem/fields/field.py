"""Gaussian fields at given points, and fields made from them point by point."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem.checks import Floats, as_finite, as_floats, as_positive_integer, check_numbers, check_type
from fem.fields.modes import KarhunenLoeve


@dataclass(frozen=True, repr=False, eq=False)
class RandomField:
    """`transform(location + xi @ loadings.T)`, for independent standard normal `xi`.

    Attributes
    ----------
    expansion : KarhunenLoeve
        Of the underlying Gaussian field, to which the correlation applies.
    location : (n_points,) array
    loadings : (n_points, n_modes) array
    transform : callable
    """

    expansion: KarhunenLoeve
    location: Floats
    loadings: Floats
    transform: Callable[[Floats], Floats]

    @property
    def n_modes(self) -> int:
        return self.expansion.n_modes

    def __call__(self, xi: ArrayLike) -> Floats:
        """(n_samples, n_points) values for (n_samples, n_modes) `xi`, or one row for one row."""
        amounts = as_floats(xi, "xi")
        if amounts.ndim not in (1, 2) or amounts.shape[-1] != self.n_modes:
            raise ValueError(
                f"xi must have shape (n_samples, {self.n_modes}), not {amounts.shape}."
            )
        size = amounts.size // self.n_modes * len(self.location)
        check_numbers(size, "The field", "Take fewer samples at a time.")
        with np.errstate(over="ignore", invalid="ignore"):  # a model names such samples itself
            return self.transform(self.location + amounts @ self.loadings.T)

    def sample(self, n_samples: int, *, seed: int | np.random.Generator | None = None) -> Floats:
        """(n_samples, n_points) random realisations."""
        n_samples = as_positive_integer(n_samples, "n_samples")
        check_numbers(n_samples * self.n_modes, "The field", "Take fewer samples at a time.")
        return self(np.random.default_rng(seed).standard_normal((n_samples, self.n_modes)))

    def names(self, prefix: str) -> tuple[str, ...]:
        """Names for the modes as a study's inputs, or as a group of them: "E_1", "E_2", …"""
        return tuple(f"{prefix}_{k}" for k in range(1, self.n_modes + 1))

    def __repr__(self) -> str:
        return f"<RandomField: {self.n_modes} modes at {len(self.location)} points>"


def gaussian_field(
    expansion: KarhunenLoeve, points: ArrayLike, *, mean: ArrayLike, std: ArrayLike
) -> RandomField:
    """A normal field at (n_points, dim) points. `mean` and `std` may vary by point."""
    unit = _unit_loadings(expansion, points)
    scale = _by_point(std, "std", len(unit), positive=True)
    location = _by_point(mean, "mean", len(unit), positive=False)
    return RandomField(expansion, location, scale[:, None] * unit, np.asarray)


def lognormal_field(
    expansion: KarhunenLoeve, points: ArrayLike, *, mean: ArrayLike, std: ArrayLike
) -> RandomField:
    """The exponential of a normal field. `mean` and `std` are its own, and may vary by point."""
    unit = _unit_loadings(expansion, points)
    means = _by_point(mean, "mean", len(unit), positive=True)
    variance = np.log1p((_by_point(std, "std", len(unit), positive=True) / means) ** 2)
    location = np.log(means) - variance / 2
    return RandomField(expansion, location, np.sqrt(variance)[:, None] * unit, np.exp)


def translation_field(expansion: KarhunenLoeve, points: ArrayLike, marginal: Any) -> RandomField:
    """A field with any marginal law: a `pcenumba` marginal or a frozen SciPy distribution."""
    if hasattr(marginal, "from_normal"):
        transform = marginal.from_normal
    elif hasattr(marginal, "ppf") and hasattr(marginal, "isf"):
        transform = partial(_from_normal, marginal)
    else:
        raise TypeError("marginal must have a method from_normal, or the methods ppf and isf.")
    unit = _unit_loadings(expansion, points)
    return RandomField(expansion, np.zeros(len(unit)), unit, transform)


def _from_normal(marginal: Any, normal: Floats) -> Floats:
    """Map each tail through its own small probability, which keeps far values accurate."""
    from scipy.special import ndtr

    values, upper = np.empty_like(normal), normal > 0
    values[upper] = marginal.isf(ndtr(-normal[upper]))
    values[~upper] = marginal.ppf(ndtr(normal[~upper]))
    return values


def _unit_loadings(expansion: KarhunenLoeve, points: ArrayLike) -> Floats:
    check_type("expansion", expansion, KarhunenLoeve, "fem.karhunen_loeve(...) gives")
    return expansion.modes(points) * np.sqrt(expansion.eigenvalues)


def _by_point(values: ArrayLike, name: str, n_points: int, *, positive: bool) -> Floats:
    array = as_finite(values, name)
    if array.shape not in ((), (n_points,)):
        raise ValueError(f"{name} must be one number or {n_points}, not shape {array.shape}.")
    if positive and (array <= 0).any():
        raise ValueError(f"{name} must be positive, not {array.min():g}.")
    return np.broadcast_to(array, n_points).copy()
