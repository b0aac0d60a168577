"""The structural examples and the manual's code, run as a user would run them."""

import json
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import spsolve

from pcenumba.study.cli import main

ROOT = Path(__file__).parents[2]


@pytest.fixture
def example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield lambda name: runpy.run_path(str(ROOT / "examples" / name))
    plt.close("all")


# The moments of the models themselves, as in test_structures.py and docs/problems.md.
@pytest.mark.parametrize(
    ("name", "output", "mean", "std"),
    [
        ("frame", "sway", 0.02087, 0.00645),
        ("foundation", "settlement", 0.0706, 0.0136),
        ("beam", "deflection", 2.8292e-3, 0.3618e-3),
        ("t_frame", "phi_A", 4.088e-3, 0.795e-3),
        ("vessel", "margin", 51.2e6, 24.9e6),
    ],
)
def test_study_files(tmp_path, name, output, mean, std):
    assert main(["run", str(ROOT / "examples" / f"{name}.toml"), "--out", str(tmp_path)]) == 0
    found = json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))["outputs"][output]
    # A surrogate is within √error standard deviations of its model, and so are its moments.
    assert found["error"] <= 0.01
    slack = std * found["error"] ** 0.5
    assert_allclose([found["mean"], found["std"]], [mean, std], rtol=1e-3, atol=slack)


def test_foundation_field_agrees_with_direct_sampling(example):
    found = example("foundation_field.py")
    problem, centre = found["problem"], found["centre"]
    y = problem.model(problem.inputs.sample(2048, seed=1))
    moving = y.std(axis=0) > 0
    assert found["surrogate"].n_runs <= 400
    assert_allclose(found["mean"], y.mean(axis=0), rtol=0.005, atol=2e-5)
    assert_allclose(found["std"], y.std(axis=0), rtol=0.02, atol=5e-5)
    direct = np.corrcoef(y[:, moving].T)[moving[:centre].sum()]
    assert_allclose(found["correlation"][moving], direct, atol=0.05)
    assert Path("foundation_field.png").stat().st_size > 10_000


def test_own_model_groups_the_modes(example):
    found = example("foundation_own_model.py")
    y = found["settlement"](found["inputs"].sample(1024, seed=1))
    assert found["surrogate"].std == pytest.approx(y.std(), rel=0.02)
    # Settlement is proportional to the load, whose scatter is 15%.
    assert found["shares"].first[0] == pytest.approx((0.15 * y.mean()) ** 2 / y.var(), abs=0.015)


def test_the_manuals_code_runs():
    names = {}
    text = (ROOT / "docs" / "finite-elements.md").read_text(encoding="utf-8")
    for code in re.findall(r"```python\n(.*?)```", text, flags=re.DOTALL):
        exec(code, names)
    soil, field = names["soil"], names["field"]
    direct = soil.solve(modulus=field(np.ones(field.n_modes)), poisson=0.3, forces=names["forces"])
    summed = spsolve(sum(names["by_mode"], names["mean"]).tocsc(), names["load"])
    assert_allclose(summed, soil.restrict(direct.displacements), atol=1e-12)
    assert np.isfinite(names["hoop"]).all()
