"""Borgonovo's δ: how much an input moves the output's density."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from _pcejit import in_threads
from pcenumba.analysis.sampled import SampledIndices, Subject, given_data
from pcenumba.arrays import Floats, Integers, Model, Seed, as_count
from pcenumba.probability.empirical import Empirical, varies
from pcenumba.probability.inference import FEWEST_ROWS, infer_marginal
from pcenumba.probability.inputs import Inputs
from pcenumba.probability.marginal import Marginal

_FOLDS = 8
_MOST_BINS = 256
_MOST_QUANTILES = 10_000
_BLURS = (0.0, 1.0, 2.0, 4.0, 8.0, 16.0)  # in bins


@dataclass(frozen=True, eq=False, repr=False)
class BorgonovoIndices(SampledIndices):
    """`first`: half the mean area between the output's density and its density given the input."""

    title = "Borgonovo's δ"
    first: Floats
    first_error: Floats


def borgonovo(
    model: Model | None = None,
    inputs: Inputs | None = None,
    *,
    n: int = 2**18,
    seed: Seed = None,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    names: Sequence[str] | None = None,
) -> BorgonovoIndices:
    """δ (Novák and Novák 2020, equation 5) of a surrogate, any model, or the data `x` and `y`.

    δ does not change under a monotone map of the output. A small sample underestimates it.

    Parameters
    ----------
    inputs
        The joint law, which may be dependent; by default the surrogate's own.
    n
        The number of evaluations, whatever the number of inputs.
    x, y, names
        Runs (n, M) and their results, in place of a model.
    """
    generator = np.random.default_rng(seed)
    if (data := given_data(model, inputs, x, y, names)) is not None:
        table, results, names, outputs = data
    else:
        subject = Subject(model, inputs)
        table = _sample(subject.inputs, as_count(n, "n", 32), generator)
        results, names, outputs = subject(table), subject.inputs.names, subject.outputs

    folds = generator.permutation(len(table)) % _FOLDS
    output_bins = [_bins(column) for column in results.T]

    def of_input(column: Floats) -> list[tuple[float, float]]:
        bins = _bins(column)
        return [_delta(bins, other, folds) for other in output_bins]

    values = outputs.finish(*np.array(in_threads(of_input, table.T)).transpose(2, 0, 1))
    return BorgonovoIndices(names, outputs.names, *values)


def _sample(inputs: Inputs, n: int, generator: np.random.Generator) -> Floats:
    """Rows of the inputs. A law made of data is not resampled, as δ compares densities.

    Drawn again and again, each value in a table would leave its own mark on the output.
    """
    if (rows := inputs.data_rows()) is not None:
        return rows
    laws = {name: _smoothed(law) for name, law in inputs.marginals.items()}
    return Inputs(laws, inputs.coupling).sample(n, "random", generator)


def _smoothed(law: Marginal | float) -> Marginal | float:
    if not isinstance(law, Empirical) or law.count < FEWEST_ROWS:
        return law
    count = min(law.count, _MOST_QUANTILES)
    values = law.ppf((np.arange(count) + 0.5) / count)
    return infer_marginal(values) if varies(values) else law


def _bins(values: Floats) -> Integers:
    """Classes of about equal size, numbered from 0. Equal values share one."""
    count = int(np.clip(2 * np.sqrt(len(values)) // 3, 2, _MOST_BINS))
    edges = np.sort(values)[np.arange(count) * len(values) // count]
    heavy = edges[1:][np.diff(edges) == 0]  # a value that fills a class gets it to itself
    edges = np.union1d(edges, np.nextafter(heavy[heavy < values.max()], np.inf))
    return np.searchsorted(edges[1:], values, side="right")


def _delta(first: Integers, second: Integers, folds: Integers) -> tuple[float, float]:
    """δ and its standard error, from the bins of an input and of the output.

    δ is the largest excess of probability that any region has over what independence gives it.
    Each fold measures the excess in a region that the other folds chose, so noise adds nothing
    and an input without effect gets 0.
    """
    shape = (_FOLDS, first.max() + 1, second.max() + 1)
    cells = np.ravel_multi_index((folds, first, second), shape)
    counts = np.bincount(cells, minlength=np.prod(shape)).reshape(shape).astype(float)
    whole = counts.sum(axis=0) / len(first)
    held_out, training = _excess(counts), _excess(counts.sum(axis=0) - counts)
    training = training.astype(np.float32)  # only its sign counts, and this halves the time
    regions = (
        _blur(shape[1], width) @ training @ _blur(shape[2], width) > 1e-14 for width in _BLURS
    )
    delta, region = max(((np.vdot(held_out, r) / _FOLDS, r) for r in regions), key=lambda e: e[0])

    inside = region.mean(axis=0)
    influence = inside - (inside @ whole.sum(axis=0))[:, None] - whole.sum(axis=1) @ inside
    variance = np.vdot(whole, (influence - np.vdot(whole, influence)) ** 2)
    return max(float(delta), 0.0), float(np.sqrt(variance / len(first)))


def _excess(counts: Floats) -> Floats:
    """Each cell's probability less the product of its margins, without bias, for each fold."""
    n = counts.sum(axis=(1, 2), keepdims=True)
    product = counts.sum(axis=2, keepdims=True) * counts.sum(axis=1, keepdims=True)
    return (counts - product / np.maximum(n, 1)) / np.maximum(n - 1, 1)


@lru_cache(maxsize=4 * len(_BLURS))
def _blur(size: int, width: float) -> NDArray[np.float32]:
    """The matrix that smooths `size` bins with a Gaussian kernel."""
    distances = np.subtract.outer(np.arange(size), np.arange(size)) / max(width, 1e-3)
    return (np.exp(-np.minimum(distances**2, 36) / 2) * (np.abs(distances) < 6)).astype(np.float32)
