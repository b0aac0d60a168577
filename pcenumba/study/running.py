"""Running a study's model: the design, the fit, and active learning."""

import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

import pcenumba as pce
from pcenumba.display import Table
from pcenumba.errors import abridged
from pcenumba.execution.runs import FailedRunsError, Runs
from pcenumba.expansion.expansion import Expansion
from pcenumba.study.console import recording_warnings, say
from pcenumba.study.definition.study import Study
from pcenumba.study.findings import Findings, analyse, failed_runs

Result = TypeVar("Result")

STORE = "runs.db"
_START_UP = 3.0  # seconds, below which a first run says little about the others


def on_every_rank(comm: Any, work: Callable[[], Result]) -> Result:
    """Call `work`. If it is refused on one rank it is refused on all, so that none waits."""
    if comm is None:
        return work()
    try:
        result, refusal = work(), None
    except (ValueError, TypeError, OSError) as error:
        refusal = f"{error}" + (f" (on rank {comm.rank})" if comm.rank else "")
    for refusal_of_a_rank in filter(None, comm.allgather(refusal)):
        raise ValueError(refusal_of_a_rank)
    return result


def run_study(study: Study, folder: Path, run_options: Mapping[str, Any]) -> Findings | None:
    """Run, fit and analyse. Collective under MPI, where only rank 0 gets the findings."""
    comm, make_model = run_options["comm"], study.make_model
    assert make_model is not None
    batches: list[Runs] = []
    options = {**run_options, "store": folder / STORE, "on_batch": batches.append}
    options["output_names"] = study.outputs

    def report_progress(surrogate: Expansion) -> None:
        n_runs, n_reused = (sum(getattr(b, n) for b in batches) for n in ("n_runs", "n_reused"))
        counts = {"from the store": n_reused, "failed": sum(len(b.errors) for b in batches)}
        details = ", ".join(f"{count} {what}" for what, count in counts.items() if count)
        say(f"{n_runs:6} runs: error {np.max(surrogate.error):.1e}" + (details and f" ({details})"))

    with recording_warnings() as doubts:
        model = on_every_rank(comm, lambda: make_model(folder / "runs"))
        ranks = f", on {comm.size} ranks" if comm is not None and comm.size > 1 else ""
        say(f"{study.title}: {study.inputs.dimension} random input(s){ranks}. {study.method}")
        for field in study.fields:
            say(str(field))
        surrogate = study.method.learn(
            model,
            study.inputs,
            seed=study.seed,
            on_failure=study.on_failure,
            callback=report_progress,
            **options,
        )
        learned, n_batches = {}, len(batches)
        for k, failure in enumerate(study.questions.failures):
            if failure.is_active:
                say(f"Placing up to {failure.options['max_runs']} runs near: {failure}")
                so_far = Runs.concatenate(batches) if batches else None  # only rank 0 has them
                learned[k] = pce.failure_probability(
                    model,
                    study.inputs,
                    known=(so_far.x, so_far.y) if so_far else None,
                    seed=study.seed,
                    **failure.arguments(study.outputs) | options,
                )
        if comm is not None and comm.rank > 0:
            return None
        runs = Runs.concatenate(batches)
        fitted = Runs.concatenate(batches[:n_batches]).usable("drop", quiet=True)
        findings = analyse(surrogate, study.questions, study.seed, fitted, learned)
    return replace(
        findings,
        title=study.title,
        study=study,
        target=study.method.target,
        n_runs=int(runs.ok.sum()),
        failed=failed_runs(runs, study.inputs.names, np.arange(runs.n_runs)),
        warnings=tuple(doubts),
    )


def try_one_run(study: Study) -> str:
    """The outputs at the inputs' medians, and how long the study will take at that pace."""
    assert study.make_model is not None
    folder = Path(tempfile.mkdtemp(prefix="pcenumba-check-"))
    x = study.inputs.from_scores(np.zeros((1, study.inputs.dimension)))
    options = {**study.run_options, "output_names": study.outputs}
    options |= {"workers": 1, "retries": 0, "give_up_after": None}
    try:
        model, start = study.make_model(folder), time.perf_counter()
        runs = pce.run(model, x, **options)
        seconds = time.perf_counter() - start
    finally:
        if not any(folder.iterdir()):  # what is left there is the log of a failed run
            folder.rmdir()
    if runs.errors:
        at = abridged(f"{n} = {v:.6g}" for n, v in zip(study.inputs.names, x[0], strict=True))
        raise FailedRunsError(f"The run at the inputs' medians ({at}) failed: {runs.errors[0]}")
    rows = list(zip(study.outputs, runs.y.ravel().tolist(), strict=True))
    note, budget = f"It took {seconds:.2f} s, start-up included.", study.method.max_runs
    if seconds > _START_UP:
        note += f" {budget:,} runs would take {timedelta(seconds=round(seconds * budget))}."
    return Table("One run at the inputs' medians", ["output", "value"], rows, note).as_text()
