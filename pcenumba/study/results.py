"""results.json: the findings as data. docs/formats.md describes it."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pcenumba.files import replacing
from pcenumba.probability.marginal import Marginal
from pcenumba.study.findings import Event, Findings, Output, versions
from pcenumba.study.sensitivity import CONFIDENCE, Indices

FORMAT_VERSION = 1
QUANTILES = (0.001, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 0.999)


def write_results(findings: Findings, path: Path) -> None:
    """Write the file atomically. It holds no time or path, so equal studies give equal files."""
    surrogate = findings.surrogate
    inputs = surrogate.inputs
    record = {
        "format_version": FORMAT_VERSION,
        "n_runs": findings.n_runs,
        "n_failed": len(findings.failed),
        "method": surrogate.method,
        "target": findings.target,
        "confidence": CONFIDENCE,
        "inputs": {name: _input(law) for name, law in inputs.marginals.items()},
        "independent": inputs.independent,
        "outputs": {output.name: _output(output) for output in findings.outputs},
        "failures": [_event(event) for event in findings.events],
        "history": [{"n_runs": int(n), "error": error} for n, error in surrogate.history],
        "failed_runs": [run._asdict() for run in findings.failed],
        "warnings": findings.warnings,
        "seed": findings.seed,
        "versions": versions(),
    }
    with replacing(path) as file:
        file.write(json.dumps(_plain(record), indent=2, allow_nan=False).encode() + b"\n")


def _input(law: Marginal | float) -> dict[str, Any]:
    if isinstance(law, Marginal):
        return {"distribution": law.name, "mean": law.mean, "std": law.std}
    return {"distribution": "fixed", "mean": law, "std": 0.0}


def _output(output: Output) -> dict[str, Any]:
    surrogate = output.surrogate
    record = {"mean": surrogate.mean, "std": surrogate.std, "error": surrogate.error}
    if output.distribution is not None:
        quantiles = output.distribution.quantile(QUANTILES)
        record |= {
            "mean_interval": output.mean_interval,
            "std_interval": output.std_interval,
            "quantiles": dict(zip(map(str, QUANTILES), quantiles, strict=True)),
        }
    record |= _by_method(output.indices)
    return record | ({"groups": _by_method(output.group_indices)} if output.group_indices else {})


def _by_method(found: Mapping[str, Indices]) -> dict[str, Any]:
    records: dict[str, Any] = {}
    for method, indices in found.items():
        record = records[method.replace("-", "_")] = {}
        for kind, values in indices.values.items():
            record[kind] = dict(zip(indices.names, values, strict=True))
            if not np.isnan(ends := indices.intervals[kind]).all():
                record[f"{kind}_interval"] = dict(zip(indices.names, ends.T, strict=True))
    return records


def _event(event: Event) -> dict[str, Any]:
    record: dict[str, Any] = {"event": event.words}
    if event.failure.system is None:
        limit = event.failure.limits[0]
        record |= {"output": limit.output, limit.side: limit.thresholds[event.position]}
    for key in ("probability", "interval", "beta", "beta_interval", "is_bound"):
        record[key] = event.get(key)
    result = event.result
    record |= {"confidence": result.confidence, "method": result.method}
    record["n_added_runs"] = result.n_runs if result.method == "active" else 0
    if (point := result.design_point) is not None:
        point = point[event.position] if isinstance(point, tuple) else point
        record["design_point"] = dict(zip(point.names, point.x, strict=True))
        record["importance"] = dict(zip(point.names, point.importance, strict=True))
    return record


def _plain(value: Any) -> Any:
    """Built-in types only, with null for the NaN and infinity that JSON lacks."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
