"""External programs: decks, readers, and what is kept of a failed run."""

import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pcenumba as pce
from pcenumba.execution.readers import OutputError, Reader, parse_number, read_text
from pcenumba.execution.templates import Template, format_real

FINITE = st.floats(-1e308, 1e308)


@given(FINITE)
def test_a_placeholder_keeps_every_bit(value):
    assert parse_number(Template("{{ a }}", ["a"], "deck").fill({"a": value})) == value


@given(FINITE, st.integers(10, 30))
def test_a_fixed_width_is_kept_and_well_used(value, width):
    """At worst, sign, point and exponent take 7 columns."""
    text = format_real(value, width)
    assert len(text) == width
    assert "." in text
    assert abs(float(text) - value) <= 10.0 ** (8 - width) * abs(value)


def test_whole_numbers_and_mistakes_in_a_deck():
    deck = Template("{{n:int5}}|{{n:int}}|{single}", ["n"], "deck")
    assert deck.fill({"n": 12.0}) == "   12|12|{single}"
    with pytest.raises(ValueError, match="does not suit"):
        deck.fill({"n": 1.5})
    with pytest.raises(ValueError, match=r"deck, line 2.*Did you mean 'young'"):
        Template("\n{{yuong}}", ["young"], "deck")


@pytest.mark.parametrize(
    ("text", "value"),
    [("1.0D+03", 1e3), ("-.5d-2", -0.005), ("0.1234-100", 0.1234e-100), ("+7.", 7), ("1Q2", 100)],
)
def test_fortran_numbers(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize("text", ["********", "NaN", "1e999", "1,5", "1_000", "1.5-2", ""])
def test_what_is_no_number(text):
    with pytest.raises(OutputError):
        parse_number(text)


LOG = """\
step 1: residual = 0.5
 node      ux      uy
    1  0.1D+0 -0.2D+0
step 2: residual = 1.0D-08
 node      ux      uy
    1  1.0E+0-4.0E+0
    2  3.0E+0 2.0E+0
done in 3 s
"""


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        (r"residual = (\S+)", 1e-8),
        ({"pattern": r"residual = (\S+)", "occurrence": 0}, 0.5),
        ({"column": "uy"}, -0.2),
        ({"after": "step", "column": "uy"}, 2),
        ({"after": "step", "column": 2, "row": "absmax"}, 4),
        ({"after": "step", "column": "ux", "row": "mean"}, 2),
    ],
)
@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_readers(keys, value, encoding):
    Path("log").write_text(LOG, encoding, newline="\r\n")
    assert Reader.from_keys(keys).read(read_text(Path("log"))) == value


@given(
    st.lists(st.tuples(FINITE, FINITE), min_size=1, max_size=4),
    st.sampled_from([" ", "\t", ",", "; "]),
)
def test_any_table_reads_back(rows, mark):
    text = f"a{mark}b\n" + "".join(f"{a!r}{mark}{b!r}\n" for a, b in rows)
    assert Reader(column="b").read(text) == rows[-1][1]
    assert Reader(column=0, row=0).read(text) == rows[0][0]


@pytest.mark.parametrize(
    "text", ["1 2\n3 NaN\n", "1 2\n3 ****\n", "1 2\n3\n", "1;2,5\n", "1,5 2,5\n", "none\n", "1\n"]
)
def test_a_doubtful_table_fails_the_run(text):
    for reader in (Reader(column=1), Reader(column=-1 if "," in text else 1, row="max")):
        with pytest.raises(OutputError):
            reader.read(text)


def test_nothing_is_passed_over_in_silence():
    with pytest.raises(OutputError, match="cuts off the number's exponent"):
        Reader(pattern=r"residual = ([\d.E+-]+)").read(LOG)
    with pytest.raises(OutputError, match="'#DIV/0!' is not"):
        Reader(column="a", row="sum").read("a,b\n# a comment\n1,2\n#DIV/0!,3\n")


def shell(script, **options):
    Path("solve.sh").write_text(script)
    Path("in.txt.template").write_text("u = {{a}}\n")
    defaults = {"inputs": ["a"], "outputs": {"u": r"u = (\S+)"}, "templates": "in.txt.template"}
    return pce.Command(["sh", "solve.sh", "{{a}}", "$(touch unsafe); *"], **defaults | options)


def test_values_arrive_exactly_and_no_shell_reads_the_arguments():
    Path("mesh").mkdir()
    Path("mesh/nodes").write_text("v = 5\n")
    outputs = {"u": r"u = (\S+)", "v": {"file": "mesh/seen", "pattern": r"v = (\S+)"}}
    script = 'cp mesh/nodes mesh/seen; cat in.txt; echo "$2"'
    model = shell(script, files=["mesh"], outputs=outputs, keep="all")
    assert model([[np.pi]]).tolist() == [[np.pi, 5]]
    assert next(Path("runs").glob("*/stdout.log")).read_text().endswith("$(touch unsafe); *\n")


def test_only_failed_runs_keep_their_folder_and_log():
    script = """case $1 in
        1.0) echo diverged >&2; exit 3;;
        2.0) echo silence;;
        3.0) (sleep 1000; :) & echo $! > pid; wait;;
        *) cat in.txt;;
    esac"""
    runs = pce.run(shell(script), np.arange(5.0)[:, None], timeout=3)
    np.testing.assert_array_equal(runs.y, [0, np.nan, np.nan, np.nan, 4])
    assert "exited with status 3: diverged" in runs.errors[1]
    assert "cannot read u from stdout.log" in runs.errors[2]
    assert "timed out" in runs.errors[3]
    kept = [Path(reason.rpartition("see ")[2]) for reason in runs.errors.values()]
    assert set(kept) == set(Path("runs").absolute().iterdir())
    assert (kept[0] / "stderr.log").read_text() == "diverged\n"
    assert not is_running((kept[2] / "pid").read_text().strip())


def is_running(pid):
    for _ in range(1000):
        try:
            if not Path("/proc", pid, "cmdline").read_bytes():
                return False
        except OSError:
            return False
        time.sleep(0.01)
    return True


def test_the_store_notices_an_edited_script_or_deck():
    identities = [
        shell(script).identity for script in ["cat in.txt", "cat in.txt", "cat -u in.txt"]
    ]
    Path("other").write_text("u = -{{a}}\n")
    identities.append(shell("cat in.txt", templates={"in.txt": "other"}).identity)
    assert [identities.index(identity) for identity in identities] == [0, 0, 2, 3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"command": "cat {{a}}"}, "must be a list"),
        ({"command": ["no-such-solver"]}, "not on the PATH"),
        ({"templates": ["absent"]}, "There is no file"),
        ({"outputs": {"u": "no group"}}, "needs one group"),
        ({"outputs": {"u": {"colum": 1}}}, "Did you mean 'column'"),
        ({"outputs": {"u": {"file": "../out", "column": 1}}}, "outside the run's folder"),
    ],
)
def test_mistakes_are_found_before_any_run(options, message):
    defaults = {"command": ["echo", "{{a}}"], "inputs": ["a"], "outputs": {"u": "(.+)"}}
    with pytest.raises((ValueError, TypeError), match=message):
        pce.Command(**defaults | options)


def test_an_input_that_the_program_never_sees():
    with pytest.warns(pce.PceWarning, match="placeholder for b"):
        shell("", inputs=["a", "b"])


def test_an_old_result_among_the_copied_files_is_not_read_as_a_new_one():
    Path("case").mkdir()
    Path("case/result").write_text("u = 99\n")
    model = pce.Command(
        ["sh", "-c", '[ "$0" = 0 ] || echo "u = $0" > case/result', "{{n:int}}"],
        inputs=["n"],
        files=["case"],
        outputs={"u": {"file": "case/result", "pattern": r"u = (\S+)"}},
    )
    y, errors = model.with_reasons([[0], [5]])
    np.testing.assert_array_equal(y, [np.nan, 5])
    assert "the program did not write to it" in errors[0]
