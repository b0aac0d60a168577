"""Each package imports only those above it in docs/architecture.md."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    *("probability", "polynomials", "expansion", "execution", "regression"),
    *("quadrature", "intrusive", "analysis", "problems", "study"),
]


def imported_by(folder):
    files = list((ROOT / folder).rglob("*.py"))
    assert files
    for node in (node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_layer_imports_one_way(layer):
    forbidden = tuple(f"pcenumba.{later}." for later in LAYERS[LAYERS.index(layer) + 1 :])
    forbidden += () if layer in ("problems", "study") else ("fem.", "cextern.")
    names = imported_by(f"pcenumba/{layer}")
    assert not [name for name in names if f"{name}.".startswith(forbidden)]


@pytest.mark.parametrize("package", ["fem", "cextern", "_pcejit"])
def test_package_stands_without_pcenumba(package):
    assert not [name for name in imported_by(package) if name.startswith("pcenumba")]
