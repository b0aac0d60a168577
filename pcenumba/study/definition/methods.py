"""The table [fit]: how runs are chosen, and how they become a surrogate."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import pcenumba as pce
from pcenumba.arrays import Floats, Model
from pcenumba.errors import unknown
from pcenumba.execution.runner import Runner
from pcenumba.execution.runs import describe
from pcenumba.expansion.expansion import Expansion
from pcenumba.polynomials.basis import Basis
from pcenumba.probability import designs
from pcenumba.probability.inputs import Inputs
from pcenumba.regression.fitting import METHODS, checked_options
from pcenumba.regression.learning import DESIGNS
from pcenumba.regression.observations import FEWEST_RUNS
from pcenumba.study.definition.section import (
    FLAG,
    POSITIVE,
    TABLE,
    TEXT,
    Kind,
    Section,
    either,
    whole,
)

if TYPE_CHECKING:
    from pcenumba.quadrature.grids import Grid

DEFAULT_TARGET, DEFAULT_MAX_RUNS = 1e-3, 500

_BY_INPUT = either(TEXT, TABLE)
_TERMS = {"degree": whole(0), "q": POSITIVE, "max_rank": whole(1)}
_SOLVER = _TERMS | {"anisotropic": FLAG, "selection": TEXT, "folds": whole(2)}
_REGRESSION = _SOLVER | {"target": POSITIVE, "design": TEXT, "min_batch": whole(1)}
_PROJECTIONS: dict[str, dict[str, Kind]] = {
    "adaptive-grid": {"target": POSITIVE, "rule": _BY_INPUT},
    "sparse-grid": {"level": whole(0), "rule": _BY_INPUT, "weights": TABLE},
    "tensor-grid": {"level": either(whole(0), TABLE), "rule": _BY_INPUT},
    "sample-projection": _TERMS | {"design": TEXT},
}
_COMMON = {"max_runs": whole(FEWEST_RUNS), "variables": _BY_INPUT}


@dataclass(frozen=True)
class Method:
    """A way to a surrogate.

    Attributes
    ----------
    target
        The error at which to stop; None for a design of fixed size.
    design, min_batch
        Where a regression's runs go, and the fewest in a batch.
    options
        The other keys of [fit], as keywords of the function behind `name`.
    """

    name: str = "auto"
    target: float | None = None
    max_runs: int = DEFAULT_MAX_RUNS
    design: str | None = None
    min_batch: int = 1
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def is_regression(self) -> bool:
        """Whether it can use runs at any points, and do without those that failed."""
        return self.name not in _PROJECTIONS

    @property
    def has_fixed_grid(self) -> bool:
        """Whether its runs are the nodes of a grid that is known beforehand."""
        return self.name in ("sparse-grid", "tensor-grid")

    def __str__(self) -> str:
        if self.target is None:
            return f"Method {self.name}, with {self.max_runs:,} runs."
        return f"Method {self.name}, to an error of {self.target:g} or {self.max_runs:,} runs."

    def grid(self, inputs: Inputs) -> "Grid":
        """The grid, if it `has_fixed_grid`."""
        build: Any = pce.sparse_grid if self.name == "sparse-grid" else pce.tensor_grid
        return build(inputs, **self.options)

    def overridden(self, name: str | None, degree: int | None) -> "Method":
        """The method after the command line has named a regression, or its degree."""
        if name is not None and name not in METHODS:
            raise unknown("regression method", name, METHODS)
        if name is None and degree is not None and self.name.endswith("-grid"):
            raise ValueError("A grid has a level, not a degree. For a regression, add --method.")
        options = self.options if name is None or self.is_regression else {}
        fixed = {} if degree is None else {"degree": degree}
        return replace(self, name=name or self.name, options=options | fixed)

    def learn(
        self,
        model: Model,
        inputs: Inputs,
        *,
        seed: int,
        on_failure: str,
        callback: Callable[[Expansion], object],
        **run_options: Any,
    ) -> Expansion:
        """Run the model and return its surrogate. Collective under MPI."""
        outputs = run_options["output_names"]
        if self.target is not None:
            options = self.options | run_options
            options |= {"outputs": outputs, "callback": callback}
            if self.is_regression:
                options |= {"method": self.name, "on_failure": on_failure}
                options |= {"design": self.design, "min_batch": self.min_batch}
            learn = pce.learn if self.is_regression else pce.learn_on_grid
            return learn(model, inputs, self.target, self.max_runs, seed, **options)

        def project() -> Expansion:
            if self.name == "sample-projection":
                x = inputs.sample(self.max_runs, self.design or "sobol", seed)
                return pce.project_sample(inputs, x, finished(x), outputs=outputs, **self.options)
            grid = self.grid(inputs)
            return pce.project(grid, finished(grid.x), outputs=outputs)

        def finished(x: Floats) -> Floats:
            if (runs := runner.run(x)).errors:
                raise pce.FailedRunsError(
                    f"{len(runs.errors)} of {len(x)} runs failed:\n{describe(runs.errors)}\n"
                    "A projection needs every run. Mend the model, raise `retries`, or choose "
                    'method = "auto" and on_failure = "drop".'
                )
            return runs.y

        with Runner(model, **run_options) as runner:
            return runner.share(project)


def read_method(section: Section, inputs: Inputs) -> Method:
    """The method, refused now if it would be refused after the runs."""
    kinds = [_COMMON, _REGRESSION, *_PROJECTIONS.values()]
    section.allow("method", *dict.fromkeys(key for keys in kinds for key in keys))
    name = section.choice("method", [*METHODS, *_PROJECTIONS], "auto")
    own = _PROJECTIONS.get(name, _REGRESSION) | _COMMON
    for key in set(section) - {"method", *own}:
        listed = ", ".join(own)
        raise section.error(key, f'method = "{name}" has no such key. It takes {listed}.')
    options = section.options(**own)
    options.pop("design", None)
    choices = designs.METHODS if name in _PROJECTIONS else DESIGNS
    method = Method(
        name,
        target=options.pop("target", DEFAULT_TARGET) if "target" in own else None,
        max_runs=options.pop("max_runs", DEFAULT_MAX_RUNS),
        design=section.choice("design", choices),
        min_batch=options.pop("min_batch", 1),
        options=options,
    )
    with section.blame("variables"):
        Basis(inputs, options.get("variables", "auto"))
    with section.blame():
        if name.endswith("-grid"):
            return _checked_grid(section, method, inputs)
        _check_terms(section, method, inputs)
    return method


def _checked_grid(section: Section, method: Method, inputs: Inputs) -> Method:
    if method.name == "adaptive-grid":
        options: Any = {"rule": "nested"} | method.options
        pce.grid_size(inputs, 1, **options)
        return method
    section.need("level", _PROJECTIONS[method.name]["level"])
    size = pce.grid_size(inputs, tensor=method.name == "tensor-grid", **method.options)
    if size > method.max_runs:
        raise section.error(
            "level",
            f"This grid needs {size:,} runs, but max_runs is {method.max_runs:,}. "
            "Lower the level, or raise max_runs.",
        )
    return replace(method, max_runs=size)


def _check_terms(section: Section, method: Method, inputs: Inputs) -> None:
    if not method.is_regression:
        section.need("degree", _TERMS["degree"])
    options = {key: value for key, value in method.options.items() if key in _SOLVER}
    checked = checked_options(method.name if method.is_regression else "ols", **options)
    takes_all_terms = method.name in ("ols", "sample-projection")
    if checked["degree"] is None or not (checked["q"] or takes_all_terms):
        return
    terms = pce.index_set(
        inputs.dimension, checked["degree"], q=checked["q"] or 1.0, max_rank=checked["max_rank"]
    )
    if method.name == "ols" and len(terms) >= method.max_runs:
        raise section.error(
            "degree",
            f"Least squares on {len(terms):,} terms needs more runs than max_runs = "
            f'{method.max_runs}. Lower the degree, or choose method = "auto", which is sparse.',
        )
