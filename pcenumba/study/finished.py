"""From a table of finished runs to findings."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

import pcenumba as pce
from pcenumba.arrays import Floats, Integers
from pcenumba.errors import PceWarning, abridged, warn
from pcenumba.execution.runs import Runs
from pcenumba.expansion.expansion import Expansion
from pcenumba.polynomials.basis import Basis
from pcenumba.probability.inputs import Inputs
from pcenumba.study.console import recording_warnings
from pcenumba.study.definition.methods import Method
from pcenumba.study.definition.questions import Questions
from pcenumba.study.definition.study import Study
from pcenumba.study.findings import Findings, analyse, failed_runs
from pcenumba.study.tables.columns import guess_inputs, in_order, input_rows, warn_of_summary
from pcenumba.study.tables.layout import folded
from pcenumba.study.tables.table import DataTable

_SHARES = (1 / 8, 1 / 4, 1 / 2)  # of the rows, for the error against runs
_FEWEST_ROWS, _MOST_ROWS = 10, 300  # in a fit that only serves that curve
_NEAR_A_NODE = 1e-3  # in standard deviations: a solver's log rounds the inputs


@dataclass(frozen=True, eq=False)
class FinishedRuns:
    """A table's `runs`, with the `names` of their inputs and the file's `rows` that hold them."""

    runs: Runs
    names: tuple[str, ...]
    rows: Integers


def read_runs(
    table: DataTable,
    outputs: tuple[str, ...],
    inputs: Sequence[str] | None,
    study: Study | None,
    on_failure: str,
) -> FinishedRuns:
    """The named columns. Without names or a study, the inputs are all others that can be."""
    if not outputs:
        raise ValueError(f"Name the output with --output. The columns are {abridged(table.names)}.")
    if study:
        names, random = study.inputs.names, list(study.inputs.random)
        table = in_order(table, [*names, *outputs], [*random, *outputs])
        x = input_rows(table, study.inputs)
    else:
        table = in_order(table, [*(inputs or ()), *outputs])
        names = tuple(inputs or guess_inputs(table, outputs))
        x = table.select(names)
    for name in outputs:
        if table.position(name) in map(table.find, names):
            raise ValueError(f"{name!r} cannot be both an input and an output.")
    y = table.select(outputs, allow_missing=True)
    warn_of_summary(table, np.hstack([x, y]))
    errors = {int(run): "no result" for run in np.flatnonzero(np.isnan(y).any(axis=1))}
    if errors and (on_failure == "raise" or len(errors) == len(y)):
        try:
            table.select(outputs)
        except ValueError as cause:
            hint = "If those runs failed, --on-failure drop leaves them out."
            raise ValueError(f"{cause} {hint}") from None
    y = y[:, 0] if len(outputs) == 1 else y
    return FinishedRuns(Runs(x, y, errors, output_names=outputs), names, table.rows)


def analyse_runs(
    table: FinishedRuns,
    study: Study | None,
    method: Method,
    *,
    seed: int,
    independent: bool,
    sensitivity: Sequence[str],
) -> Findings:
    """Fit the runs, and answer the study's questions. Without one, the columns are the laws."""
    runs, outputs = table.runs, table.runs.output_names or ()
    x, y = runs.x[runs.ok], runs.y[runs.ok]
    with recording_warnings() as doubts:
        questions = study.questions.about(outputs) if study else Questions()
        questions = replace(questions, sensitivity=(*questions.sensitivity, *sensitivity))
        if runs.errors:
            warn(
                f"{len(runs.errors)} of {runs.n_runs} rows have no result and are left out. Runs "
                "often fail where the inputs are extreme, so this may bias the results."
            )
        if any(failure.is_active for failure in questions.failures):
            warn("Active learning needs `pcenumba run`. The probabilities rest on the table alone.")
        if study and not method.is_regression:
            surrogate = _projected(study.inputs, x, y, method, outputs)
        else:
            options: Any = {**method.options, "method": method.name, "outputs": outputs}
            if study:
                fit: Any = partial(pce.fit, study.inputs, seed=seed, **options)
            else:
                # In a fixed order of columns, even the sampled results do not depend on the file's.
                order = sorted(range(x.shape[1]), key=lambda k: folded(table.names[k]))
                x, names = x[:, order], [table.names[k] for k in order]
                fit = partial(_fit_to_columns, names, independent, seed=seed, **options)
            surrogate = fit(x, y)
            history = [*_errors_of_parts(fit, x, y, seed), (len(x), np.max(surrogate.error))]
            surrogate = replace(surrogate, history=np.array(history))
        surrogate = replace(surrogate, n_failed=len(runs.errors))
        findings = analyse(surrogate, questions, seed, Runs(x, y))
    return replace(
        findings,
        surrogate=_in_column_order(surrogate, table.names),
        study=study,
        failed=failed_runs(runs, table.names, table.rows),
        warnings=tuple(doubts),
    )


def _fit_to_columns(
    names: Sequence[str], independent: bool, x: Floats, y: Floats, **options: Any
) -> Expansion:
    if not independent:
        return pce.fit(None, x, y, names=names, **options)
    basis = pce.data_basis(x, names=names, dependent=False, degree=options.get("degree"))
    return pce.fit(basis, x, y, **options)


def _errors_of_parts(
    fit: Callable[[Floats, Floats], Expansion], x: Floats, y: Floats, seed: int
) -> list[tuple[int, float]]:
    """The error of fits to random parts of the rows, which shows whether more runs would help."""
    shuffled, errors = np.random.default_rng(seed).permutation(len(x)), []
    for size in (round(share * min(len(x), 2 * _MOST_ROWS)) for share in _SHARES):
        if size < max(_FEWEST_ROWS, x.shape[1] + 2):
            continue
        try:
            with warnings.catch_warnings(action="ignore", category=PceWarning):
                errors.append((size, np.max(fit(x[shuffled[:size]], y[shuffled[:size]]).error)))
        except ValueError:  # too few rows for the degree that was asked for
            continue
    return errors


def _projected(
    inputs: Inputs, x: Floats, y: Floats, method: Method, outputs: Sequence[str]
) -> Expansion:
    if method.name == "sample-projection":
        return pce.project_sample(inputs, x, y, outputs=outputs, **method.options)
    if not method.has_fixed_grid:
        raise ValueError("An adaptive grid chooses its own runs. Use `run`, or --method auto.")
    from scipy.spatial import KDTree

    grid, columns = method.grid(inputs), inputs.random_columns
    scale = np.array([law.std for law in inputs.random.values()])
    distances, rows = KDTree(x[:, columns] / scale).query(grid.x[:, columns] / scale, p=np.inf)
    if (missing := np.flatnonzero(distances > _NEAR_A_NODE) + 1).size:
        raise ValueError(
            f"A grid needs every run, but the table has no result for nodes {abridged(missing)} "
            "of `pcenumba design`. Add them, or pass --method auto to fit the rows that are there."
        )
    return pce.project(grid, y[rows], outputs=outputs)


def _in_column_order(surrogate: Expansion, names: Sequence[str]) -> Expansion:
    """A surrogate from data, taking its inputs in the order of `names`."""
    old = surrogate.inputs
    if old.names == tuple(names):
        return surrogate
    inputs = Inputs({name: old[name] for name in names}, old.copula)
    variables = dict(zip(old.random, surrogate.basis.variables, strict=True))
    axes = [list(old.random).index(name) for name in inputs.random]
    ensemble: Any = surrogate.ensemble
    return replace(
        surrogate,
        basis=Basis(inputs, variables, decorrelate=False),
        indices=surrogate.indices[:, axes],
        make_ensemble=ensemble and partial(replace, ensemble, indices=ensemble.indices[:, axes]),
    )
