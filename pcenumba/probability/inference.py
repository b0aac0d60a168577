"""Smooth marginals and copulas inferred from a table of data."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pcenumba.arrays import Booleans, Floats
from pcenumba.errors import unknown, warn
from pcenumba.probability.copula import Copula, GaussianCopula
from pcenumba.probability.empirical import column_ranks, mid_probabilities, named_table, varies
from pcenumba.probability.independence import look_dependent
from pcenumba.probability.inputs import Inputs
from pcenumba.probability.laws import Beta, Gamma, Gumbel, Lognormal, Normal, Uniform, Weibull
from pcenumba.probability.marginal import Marginal
from pcenumba.probability.tabular import Discrete, Tabulated
from pcenumba.probability.vines import FAMILIES, PairCopula, VineCopula, vine_library

COPULAS = ("auto", "independent", "gaussian", "vine")
FEWEST_ROWS = 5
_MOST_LEVELS = 20  # of a column that counts as discrete
_MOST_VINE_ROWS = 5000
_ALWAYS_TRY_VINE = 10  # columns
_DECISIVE_GAIN = 6


def infer_inputs(
    x: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    known: Mapping[str, Any] | None = None,
    copula: str = "auto",
) -> Inputs:
    """The joint law of a table's columns, by `infer_marginal` and `infer_copula`.

    Parameters
    ----------
    x : (n, M) array or data frame
        A constant column becomes a fixed input.
    known
        Marginals that are not to be inferred, by name.
    """
    table, names = named_table(x, names)
    laws = dict(known or {})
    for name in set(laws).difference(names):
        raise unknown("input", name, names)
    for name, column in zip(names, table.T, strict=True):
        if name not in laws:
            laws[name] = infer_marginal(column) if varies(column) else float(column[0])
    return Inputs({n: laws[n] for n in names}, infer_copula(table, names=names, family=copula))


def infer_marginal(values: ArrayLike, *, families: Sequence[str] | None = None) -> Marginal:
    """The maximum-likelihood law with the best Bayesian information criterion.

    `families` limits the choice among "normal", "lognormal", "uniform", "gumbel", "weibull",
    "gamma" and "beta". Without it, a few repeated values give a `Discrete` law, and data that
    no family describes give a table of their quantiles.
    """
    table, _ = named_table(values, ["values"])
    data = np.sort(table[:, 0])
    if len(data) < FEWEST_ROWS or not varies(data):
        raise ValueError(f"A law is inferred from {FEWEST_ROWS} values or more, not all equal.")
    if families is None and len(np.unique(data)) <= min(_MOST_LEVELS, len(data) / 3):
        return Discrete(values=data)

    criteria = {}
    for family in [families] if isinstance(families, str) else families or _FITS:
        if family not in _FITS:
            raise unknown("family", family, _FITS)
        if (law := _attempt(_FITS[family], data)) is not None:
            with np.errstate(all="ignore"):
                criterion = (
                    len(law.parameters) * math.log(len(data)) - 2 * np.log(law.pdf(data)).sum()
                )
            if np.isfinite(criterion):
                criteria[law] = criterion
    if not criteria:
        raise ValueError(f"None of {families} can hold values from {data[0]:g} to {data[-1]:g}.")
    best = min(criteria, key=criteria.__getitem__)
    # Kolmogorov's distance, at a level of about 0.1%; 0.01 is close enough. Fitting draws a law
    # towards the data and so lowers the limit, unless only its ends are fitted.
    limit = (1.95 if isinstance(best, Uniform) else 1.3) / math.sqrt(len(data))
    distance = np.abs(best.cdf(data) - mid_probabilities(column_ranks(data[:, None]))[:, 0]).max()
    if distance < max(limit, 0.01):
        return best
    if families is None:
        return _quantile_table(data)
    warn(f"{best!r} fits best, but its probabilities are up to {distance:.2g} off the data's.")
    return best


def infer_copula(
    x: ArrayLike, *, names: Sequence[str] | None = None, family: str = "auto"
) -> Copula | None:
    """The dependence between a table's columns, from their ranks; None if there is none.

    `family` is "independent", "gaussian", "vine", or "auto" for the first of these that leaves
    no dependence to be seen, unless a vine is far more likely. A vine's structure and pairs are
    chosen by pyvinecopulib.
    """
    if family not in COPULAS:
        raise unknown("copula", family, COPULAS)
    table, names = named_table(x, names)
    varying = varies(table)
    names = [name for name, kept in zip(names, varying, strict=True) if kept]
    ranks = column_ranks(table[:, varying])
    if (
        family == "independent"
        or len(names) < 2
        or (family == "auto" and not look_dependent(ranks))
    ):
        return None
    probabilities = mid_probabilities(ranks)
    scores = special.ndtri(probabilities)
    # Equal values leave a pattern in the decorrelated scores that is no fault of the copula.
    few_valued = ranks.max(axis=0) < _MOST_LEVELS

    def describes(copula: Copula) -> bool:
        columns = [names.index(name) for name in copula.names]
        if few_valued[columns].any():
            return True
        left = scores.copy()
        left[:, columns] = copula.decorrelate(scores[:, columns])
        return not look_dependent(column_ranks(left))

    def candidates() -> Iterator[Copula]:
        vine = cache(lambda: _vine(probabilities, names))
        either = family == "auto" and find_spec("pyvinecopulib") is not None
        if family != "vine":
            whole = _gaussian(probabilities, names, table[:, varying], few_valued)
            if family == "auto" and not few_valued.any():
                # The likelihood sees tail dependence in far fewer rows than `describes` does.
                if either and len(names) <= _ALWAYS_TRY_VINE and vine()[1] > _DECISIVE_GAIN:
                    yield vine()[0]
                yield _without_bystanders(whole, len(table))
            yield whole
        if family == "vine" or either:
            yield vine()[0]

    for copula in candidates():
        if describes(copula):
            return copula
    vine = "A vine may do better; it needs pyvinecopulib. " * isinstance(copula, GaussianCopula)
    warn(
        f"{copula!r} misses some of the data's dependence. {vine}"
        "pce.fit(None, x, y) needs no copula: it takes the rows as they are."
    )
    return copula


def _without_bystanders(copula: GaussianCopula, n: int) -> GaussianCopula:
    """The copula of just the columns that the others help to predict, by an F-test at 1%."""
    d = len(copula.names)
    unexplained = np.minimum(1 / np.diag(np.linalg.inv(copula.matrix)), 1)
    kept = np.flatnonzero(special.betainc((n - d) / 2, (d - 1) / 2, unexplained) < 0.01)
    if len(kept) < 2:
        return copula
    return GaussianCopula(copula.matrix[np.ix_(kept, kept)], names=[copula.names[k] for k in kept])


def _gaussian(
    probabilities: Floats, names: list[str], table: Floats, few_valued: Booleans
) -> GaussianCopula:
    matrix = np.corrcoef(special.ndtri(probabilities), rowvar=False)
    if np.linalg.eigvalsh(matrix)[0] < 1e-10:
        raise ValueError(
            "No copula fits: there are too few rows, or one column is a function of others. "
            "Leave that column out, or use pce.fit(None, x, y)."
        )
    if few_valued.any():
        # Ties weaken the scores' correlation, so match the rank correlation instead.
        laws = {
            name: Discrete(values=column) if few else Normal()
            for name, column, few in zip(names, table.T, few_valued, strict=True)
        }
        try:
            spearman = GaussianCopula(spearman=np.corrcoef(probabilities, rowvar=False))
            if matched := spearman.bound(laws):
                return matched
        except ValueError:
            warn("No Gaussian copula has the data's rank correlations; this one's are weaker.")
    return GaussianCopula(matrix, names=names)


def _vine(probabilities: Floats, names: list[str]) -> tuple[VineCopula, float]:
    """The fitted vine, and its gain in log-likelihood over a Gaussian copula."""
    library, d = vine_library(), len(names)
    ours = {getattr(library.BicopFamily, theirs): name for name, theirs in FAMILIES.items()}
    controls = library.FitControlsVinecop(
        family_set=list(ours), parametric_method="itau", selection_criterion="bic"
    )
    rows = np.random.default_rng(0).permutation(len(probabilities))[:_MOST_VINE_ROWS]
    vine = library.Vinecop.from_data(np.asfortranarray(probabilities[rows]), controls=controls)
    layout, pairs = np.asarray(vine.matrix, int) - 1, []
    for tree in range(d - 1):
        for edge in range(d - 1 - tree):
            fitted = vine.get_pair_copula(tree, edge)
            numbers = dict(zip(["parameter", "dof"], fitted.parameters.flat, strict=False))
            pair = PairCopula(
                names[layout[d - 1 - edge, edge]],
                names[layout[tree, edge]],
                given=[names[k] for k in layout[:tree, edge]],
                family=ours[fitted.family],
                rotation=fitted.rotation,
                **numbers,
            )
            pairs.append(pair)
    # An independent pair is needed only where a dependent one builds on it.
    dependent = [pair.involved for pair in pairs if pair.family != "independent"]
    needed = [pair for pair in pairs if any(pair.involved <= own for own in dependent)]
    matrix = np.corrcoef(special.ndtri(probabilities[rows]), rowvar=False)
    return VineCopula(needed), vine.loglik() + len(rows) / 2 * np.linalg.slogdet(matrix)[1]


def _attempt(fit: Callable[[Floats], Marginal], data: Floats) -> Marginal | None:
    """The fitted law, unless the family cannot hold the data."""
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            return fit(data)
    except (ValueError, RuntimeError, RuntimeWarning, OverflowError):
        return None


def _gumbel(data: Floats) -> Gumbel:
    from scipy.stats import gumbel_r

    location, scale = gumbel_r.fit((data - data.mean()) / data.std())
    return Gumbel(location=data.mean() + location * data.std(), scale=scale * data.std())


def _weibull(data: Floats) -> Weibull:
    mirrored = _gumbel(-np.log(data))
    return Weibull(shape=1 / mirrored.scale, scale=math.exp(-mirrored.location))


def _gamma(data: Floats) -> Gamma:
    from scipy.stats import gamma

    shape = gamma.fit(data / data.mean(), floc=0)[0]
    return Gamma(shape=shape, scale=data.mean() / shape)


def _uniform(data: Floats) -> Uniform:
    gap = np.ptp(data) / (len(data) - 1)  # the expected distance from the last value to the bound
    return Uniform(low=data[0] - gap, high=data[-1] + gap)


def _beta(data: Floats) -> Beta:
    from scipy.stats import beta

    ends = _uniform(data)
    low, high = (0.0, 1.0) if 0 < data[0] < 0.2 and 0.5 < data[-1] < 1 else ends.support
    shapes = beta.fit((data - low) / (high - low), floc=0, fscale=1)[:2]
    return Beta(alpha=shapes[0], beta=shapes[1], low=low, high=high)


def _quantile_table(data: Floats) -> Tabulated:
    """Linear between quantiles, with normal tails that go on beyond the data."""
    reach = -special.ndtri(0.5 / len(data))
    scores = np.linspace(-reach, reach, min(201, 2 * math.isqrt(len(data)) + 1))
    values = np.quantile(data, special.ndtr(scores), method="hazen")
    # Equal quantiles are set slightly apart, which keeps the weight of a repeated value.
    values += (1e-9 * data.std() + 4 * np.spacing(np.abs(data).max())) * np.arange(len(values))
    slopes = np.diff(np.interp([-reach, 1 - reach, reach - 1, reach], scores, values))[[0, 2]]
    low, high = data[[0, -1]] + (9 - reach) * slopes * [-1, 1]
    return Tabulated(
        scores=[-9, *scores, 9], values=[low, *values, max(high, values[-1] + slopes[1])]
    )


_FITS: dict[str, Callable[[Floats], Marginal]] = {
    "normal": lambda data: Normal(mean=data.mean(), std=data.std()),
    "lognormal": lambda data: Lognormal(mu_log=np.log(data).mean(), sigma_log=np.log(data).std()),
    "uniform": _uniform,
    "gumbel": _gumbel,
    "weibull": _weibull,
    "gamma": _gamma,
    "beta": _beta,
}
