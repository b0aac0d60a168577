"""Analysis of covariance: first-order shares of the variance for dependent inputs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from _pcejit import in_threads
from pcenumba.analysis.extrapolation import rows_of
from pcenumba.analysis.sampled import REPLICATES, SampledIndices, Subject, ratio, replicates
from pcenumba.arrays import Floats, Model, Seed, as_count, check_size
from pcenumba.display import Table
from pcenumba.expansion.expansion import Expansion
from pcenumba.polynomials.basis import Basis
from pcenumba.polynomials.terms import Terms
from pcenumba.probability.designs import unit_design
from pcenumba.probability.inputs import Inputs
from pcenumba.regression.fitting import fit

MainEffect = Callable[[Floats], Floats]
"""From one input's values (n,) to its standardised main effect (n, Q), up to a constant."""

_CELLS = 2**30
_NODES = 129
_BACKGROUND = 2048


@dataclass(frozen=True, eq=False, repr=False)
class AncovaIndices(SampledIndices):
    """Shares of the variance that go to each input's main effect fᵢ(Xᵢ).

    Attributes
    ----------
    total
        Cov(fᵢ, Y) / Var Y. Unlike a total Sobol' index, it holds no interactions.
    structural
        Var fᵢ / Var Y.
    correlative
        Their difference, which dependence brings. It may be negative.
    """

    title = "ANCOVA indices"
    total: Floats
    structural: Floats
    correlative: Floats
    total_error: Floats
    structural_error: Floats
    correlative_error: Floats

    def table(self) -> Table:
        table, rest = super().table(), 1 - self.total.sum(axis=0)
        if self.total.ndim == 1 and np.isfinite(rest):
            return replace(table, note=f"{table.note} Interactions hold the other {rest:z.4f}.")
        return table


def ancova(
    model: Model,
    inputs: Inputs | None = None,
    *,
    n: int = 2**17,
    seed: Seed = None,
    x: ArrayLike | None = None,
) -> AncovaIndices:
    """Total, structural and correlative indices (Novák and Novák 2019, section 4.2).

    The main effects are those that the model has if the inputs are independent. Their
    covariances are taken under the inputs' real law.

    Parameters
    ----------
    model
        A surrogate or any model. The main effects are read off the terms of a surrogate that is
        a polynomial in each input separately; otherwise each takes 264,000 more evaluations.
    inputs
        The joint law; by default the surrogate's own.
    n
        The size of the sample. Where the law is a table's rows, those are used instead.
    x : (n, M) array
        A sample of your own, such as measurements. `inputs` then gives only the marginals.
    """
    subject, generator = Subject(_in_own_variables(model), inputs), np.random.default_rng(seed)
    inputs, surrogate = subject.inputs, subject.surrogate
    if (rows := inputs.data_rows() if x is None else inputs.check(x)) is None:
        sample = _shifted_nets(inputs, replicates(n, generator))
    else:
        as_count(len(rows), "The number of rows", 2)
        sample = rows.take(generator.permutation(len(rows)), axis=0)
    if x is not None:
        subject.check_reach(sample, "at the rows x", "Fit it to runs among those rows.")
    if surrogate is not None and not surrogate.inputs.independent:
        _check_main_effects(subject, decorrelated=surrogate.basis.coupling is not None)

    y = subject(sample)
    y -= y.mean(axis=0)
    if surrogate is not None and _is_separable(surrogate, inputs):
        effects = list(_effects_from_terms(surrogate, subject.outputs.unit))
    else:
        effects = list(_effects_by_averaging(subject, sample, generator))
    starts = np.unique(np.arange(REPLICATES) * len(y) // REPLICATES)
    sums = np.zeros((len(starts), 3, len(inputs), y.shape[1]))

    def add_up(axis: int) -> None:
        column = inputs.random_columns[axis]
        effect = effects[axis](sample[:, column].copy())
        effect -= effect.mean(axis=0)
        total, own = np.add.reduceat(effect * y, starts), np.add.reduceat(effect**2, starts)
        sums[:, :, column] = np.stack([total, own, total - own], axis=1)

    in_threads(add_up, range(inputs.dimension))
    values, errors = subject.outputs.finish(*ratio(sums, np.add.reduceat(y**2, starts)))
    return AncovaIndices(inputs.names, subject.outputs.names, *values, *errors)


def _in_own_variables(model: Model) -> Model:
    """ANCOVA varies the inputs one by one, where a fit in decorrelated variables extrapolates."""
    if not isinstance(model, Expansion) or model.sample is None:
        return model
    y = model.sample.y.reshape(-1, *model.coefficients.shape[1:])
    basis = Basis(model.inputs, decorrelate=False)
    return fit(basis, model.sample.x, y, outputs=model.outputs)


def _check_main_effects(subject: Subject, decorrelated: bool) -> None:
    """Main effects lean on combinations of values that runs of dependent inputs seldom hold."""
    other_basis = "pce.fit(pce.Basis(inputs, decorrelate=False), x, y) on the same runs, "
    subject.check_reach(
        rows_of(Inputs(subject.inputs.marginals)),
        "to the independent inputs that define ANCOVA's main effects",
        f"Use {other_basis * decorrelated}pce.shapley, or runs drawn without the dependence.",
    )


def _shifted_nets(inputs: Inputs, parts: list[tuple[int, np.random.Generator]]) -> Floats:
    """Replicates, one below another, of one Sobol' net with its binary digits flipped at random.

    That makes them as independent as a new scrambling of each would, at a fraction of the cost.
    """
    (size, generator), d = parts[0], inputs.dimension
    check_size(len(parts) * size * len(inputs), "The sample", "Lower n.")
    net = (unit_design(np.empty((0, d)), size, "sobol", generator).T * _CELLS).astype(np.int64, "C")
    x = np.empty((len(parts), size, len(inputs)))

    def fill(part: int) -> None:
        cells = net ^ parts[part][1].integers(_CELLS, size=(d, 1))
        x[part] = inputs.from_normal(special.ndtri((cells.T + 0.5) / _CELLS))

    in_threads(fill, range(len(parts)))
    return x.reshape(-1, len(inputs))


def _is_separable(surrogate: Expansion, inputs: Inputs) -> bool:
    """Whether each variable of the surrogate stands for one input, with that input's marginal."""
    own = surrogate.inputs.marginals
    return surrogate.basis.coupling is None and list(own.items()) == list(inputs.marginals.items())


def _effects_from_terms(surrogate: Expansion, unit: Floats) -> Iterator[MainEffect]:
    alone = np.count_nonzero(surrogate.indices, axis=1) == 1
    for degrees, variable in zip(surrogate.indices.T, surrogate.basis.variables, strict=True):
        own = np.append(0, np.flatnonzero(alone & (degrees > 0)))
        terms = Terms([variable.family], degrees[own, None])
        coefficients = np.where(own[:, None] > 0, surrogate.columns[own] / unit, 0.0)
        yield lambda x, v=variable, t=terms, c=coefficients: t.combine(v.standardize(x)[:, None], c)  # type: ignore[misc]


def _effects_by_averaging(
    subject: Subject, sample: Floats, generator: np.random.Generator
) -> Iterator[MainEffect]:
    """Average the model over independent inputs, with one held at each of a row of nodes."""
    from scipy.interpolate import Akima1DInterpolator, make_interp_spline

    inputs = subject.inputs
    background = Inputs(inputs.marginals).sample(_BACKGROUND, seed=generator)
    for column, law in zip(inputs.random_columns, inputs.random.values(), strict=True):
        nodes = np.unique(sample[:, column])
        if len(nodes) > _NODES:
            scores = law.to_normal(nodes)
            wanted = np.linspace(scores[0], scores[-1], _NODES)
            nodes = np.unique(nodes[np.searchsorted(scores, wanted).clip(max=len(nodes) - 1)])
        held, means = background.copy(), []
        for node in nodes:
            held[:, column] = node
            means.append(subject(held).mean(axis=0))
        if len(nodes) < 3:
            yield make_interp_spline(nodes, means, k=len(nodes) - 1)
        else:  # unlike a cubic spline, it does not ring at a kink or a jump
            yield Akima1DInterpolator(nodes, np.array(means), method="makima")
