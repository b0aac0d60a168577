"""Whether runs cover their inputs' laws. No error estimate can see what they leave out."""

import numpy as np

from pcenumba.arrays import Floats, Integers
from pcenumba.errors import abridged, warn
from pcenumba.probability.inputs import Inputs
from pcenumba.probability.marginal import Marginal
from pcenumba.probability.tabular import Discrete

_FEWEST_TO_JUDGE, _MOST_JUDGED = 7, 2000
_TAIL, _PROBE = 0.012, 0.003  # a tail of more probability than the first is run at the second
_PROBES_PER_RUN = 2
_MOST_VALUES_PROBED = 30


def warn_of_gaps(inputs: Inputs, x: Floats) -> None:
    """Warn of a design that is far from a sample of the laws, such as a coarse grid."""
    x = x[:: 1 + len(x) // _MOST_JUDGED]
    laws = {name: law for name, law in inputs.random.items() if not isinstance(law, Discrete)}
    if len(x) < _FEWEST_TO_JUDGE or not laws:
        return
    names, columns = np.array(list(laws)), x[:, [inputs.names.index(name) for name in laws]]
    ordered = np.sort(columns, axis=0)
    levels = 1 + np.count_nonzero(np.diff(ordered, axis=0), axis=0)
    half = len(x) // 2
    mostly_held = (ordered[half:] == ordered[: len(x) - half]).any(axis=0)
    ends = zip(laws.values(), ordered[[0, -1]].T, strict=True)
    spans = np.array([np.ptp(law.cdf(pair)) for law, pair in ends])
    # A random design of n runs spans so little with a chance of about n span^(n − 1).
    narrow = (spans < 0.8) & (len(x) * spans ** (len(x) - 1) < 1e-5 / len(laws))

    if (few := mostly_held | (levels <= min(7, half))).any():
        found = f"The runs give {abridged(names[few])} only a few values, or mostly one."
    elif narrow.any():
        found = f"The runs cover only part of the range of {abridged(names[narrow])}."
    elif len(tied := _moving_together(columns)):
        found = f"In the runs, {abridged(names[tied])} vary only together."
    else:
        return
    warn(
        f"{found} The error holds only for points like these, and the moments and indices may be "
        "far off. Add runs from inputs.sample."
    )


def _moving_together(columns: Floats) -> Integers:
    """The columns that take part in an exact linear relation."""
    if len(columns) <= columns.shape[1] + 1 or columns.shape[1] < 2:
        return np.empty(0, int)
    scaled = (columns - columns.mean(axis=0)) / np.ptp(columns, axis=0)
    values, vectors = np.linalg.eigh(np.corrcoef(scaled.T))
    return np.flatnonzero(np.sum(vectors[:, values < 1e-11] ** 2, axis=1) > 1e-6)


def probes(inputs: Inputs, x: Floats, seed: int) -> Floats:
    """A few rows that reach the tails and the rare values which the runs `x` have missed."""
    # A dependent input cannot be moved alone.
    columns = [
        (inputs.names.index(name), law)
        for axis, (name, law) in enumerate(inputs.random.items())
        if axis not in inputs.dependent_axes
    ]
    wanted = [(k, value) for k, law in columns for value in _missed_values(law, x[:, k])]
    most_of_one = np.bincount([k for k, _ in wanted], minlength=1).max()
    count = max(-(-len(wanted) // _PROBES_PER_RUN), most_of_one)
    if not count:
        return x[:0]
    rows = inputs.sample(count, "lhs", np.random.default_rng([seed, len(x)]))
    for row, (column, value) in enumerate(wanted):
        rows[row % count, column] = value
    return rows


def _missed_values(law: Marginal, values: Floats) -> list[float]:
    if isinstance(law, Discrete) and len(law.values) <= _MOST_VALUES_PROBED:
        missed = ~np.isin(law.values, values) & (law.probabilities > _PROBE / 3)
        return law.values[missed].tolist()
    (below, low), (above, high) = law.ppf([_TAIL, _PROBE]), law.isf([_TAIL, _PROBE])
    return [low] * int(values.min() > below) + [high] * int(values.max() < above)
