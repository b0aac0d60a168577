import io
import json
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pcenumba as pce

SAMPLE = Path(__file__).with_name("surrogate-format-1.pce")
INPUTS = pce.Inputs(
    {
        "E": pce.Lognormal(mean=2, std=0.2),
        "P": pce.Gumbel(mean=5, std=1),
        "h": pce.Normal(mean=3, std=0.5).truncated(low=2),
        "k": scipy.stats.triang(0.5),
        "L": 4.0,
    }
)
X = INPUTS.sample(40, seed=0)


def model(x):
    """The sample file is `fit(INPUTS, X, model(X), "ols", 2, 1, outputs=["a", "b"])`."""
    return np.column_stack([np.log(x[:, 0]) + x[:, 1] * x[:, 2], x[:, 3] ** 2 * x[:, 4]])


@pytest.fixture(scope="module")
def surrogate():
    return pce.fit(INPUTS, X, np.sin(model(X) / 9), "lar", outputs=["a", "b"])


def with_member(name, content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(SAMPLE) as old, zipfile.ZipFile(buffer, "w") as new:
        for member in old.namelist():
            new.writestr(member, content if member == name else old.read(member))
    return buffer.getvalue()


def test_format_1_opens_whole():
    loaded, x = pce.load(SAMPLE), INPUTS.sample(50, "random", seed=1)
    assert_allclose(loaded(x), model(x), rtol=1e-9, atol=1e-10)
    assert (loaded.outputs, loaded.n_runs, loaded.method) == (("a", "b"), 40, "ols")
    assert loaded.inputs.marginals == INPUTS.marginals
    assert_allclose(loaded.r2, 1)
    assert_allclose(pce.intervals(loaded).mean[:, 1], 4 * 7 / 24)  # E[k²] = 1/4 + 1/24


def test_round_trip_keeps_everything(surrogate, tmp_path):
    surrogate.save(tmp_path / "s.pce")
    loaded = pce.load(tmp_path / "s.pce")
    for name in ("indices", "coefficients", "error", "loo_error", "r2", "outputs", "n_runs"):
        assert_array_equal(getattr(loaded, name), getattr(surrogate, name))
    assert_array_equal(*(pce.prediction_interval(s, X).low for s in (loaded, surrogate)))


def test_a_new_process_predicts_identically(surrogate, tmp_path):
    surrogate.save(tmp_path / "s.pce")
    (tmp_path / "s.pickle").write_bytes(pickle.dumps(surrogate))
    np.save(tmp_path / "x.npy", X)
    script = (
        "import pickle, numpy as np, pcenumba as pce; x = np.load('x.npy');"
        "np.save('y.npy', [pce.load('s.pce')(x), pickle.load(open('s.pickle', 'rb'))(x)])"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert_array_equal(np.load(tmp_path / "y.npy"), [surrogate(X)] * 2)


def test_a_failed_save_leaves_the_old_file(surrogate, tmp_path, monkeypatch):
    def full_disk(*arguments, **options):
        raise OSError("No space left on device")

    (path := tmp_path / "s.pce").write_bytes(b"old")
    monkeypatch.setattr(np, "save", full_disk)
    with pytest.raises(OSError, match="No space"):
        surrogate.save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    header = json.loads(zipfile.Path(SAMPLE, "surrogate.json").read_text()) | {"format_version": 2}
    (tmp_path / "s.pce").write_bytes(with_member("surrogate.json", json.dumps(header)))
    with pytest.raises(ValueError, match="Upgrade pcenumba"):
        pce.load(tmp_path / "s.pce")


def test_pickled_arrays_are_refused(tmp_path):
    np.save(buffer := io.BytesIO(), np.array([{"a": 1}], dtype=object))
    (tmp_path / "s.pce").write_bytes(with_member("coefficients.npy", buffer.getvalue()))
    with pytest.raises(ValueError, match="not an array of numbers"):
        pce.load(tmp_path / "s.pce")


@given(where=st.floats(0, 0.999), flip=st.integers(0, 255))
def test_damage_is_refused_or_harmless(tmp_path_factory, where, flip):
    content = bytearray(SAMPLE.read_bytes())
    position = int(where * len(content))
    content[position] ^= flip
    path = tmp_path_factory.mktemp("damaged") / "s.pce"
    path.write_bytes(content if flip else content[:position])
    try:
        outcome = np.array_equal(pce.load(path)(X), pce.load(SAMPLE)(X))
    except ValueError as error:
        outcome = "damaged" in str(error)
    assert outcome
