"""Tables as people save them give the numbers of the clean file, or a message with the place."""

import contextlib
import csv
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import pcenumba as pce
from pcenumba.study import text
from pcenumba.study.tables import reading
from pcenumba.study.tables.columns import csv_blocks, guess_inputs

NAMES = ["Länge", "load", "tip stress"]
_X = np.random.default_rng(1).uniform([1, -4000], [2, 6000], (30, 2)).round(4)
VALUES = np.column_stack([_X, (_X[:, 0] ** 2 * (_X[:, 1] + 9000)).round(2)])
ROWS = [NAMES, *([repr(value) for value in row] for row in VALUES.tolist())]


def joined(separator=",", rows=ROWS, end="\n"):
    return "".join(separator.join(row) + end for row in rows)


def spelled(write):
    return [NAMES, *([write(value) for value in row] for row in VALUES.tolist())]


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    for k, rows in enumerate(sheets):
        page = book.create_sheet(f"page {k + 1}")
        for row in rows:
            page.append(row)
    book.save(path)


def with_index(rows):
    return [[str(k) if k else "Run", *row, "ok" if k else "notes"] for k, row in enumerate(rows)]


TEXTS = {
    "semicolons and decimal commas": joined(";").replace(".", ","),
    "quoted decimal commas": joined(rows=spelled(lambda v: f'"{v}"'.replace(".", ","))),
    "thousands": joined("\t", spelled(lambda v: f"{v:,.4f}")),
    "a declared separator": "sep=|\n" + joined("|").replace("-", "−"),
    "tabs": joined("\t"),
    "spaces": joined("   ", [["Länge", "load", "tip_stress"], *ROWS[1:]]),
    "padding": joined(" , "),
    "old line ends": joined(end="\r"),
    "a title and empty rows": "Runs of 3 May, series 2\n\n" + joined(end="\n,,\n"),
    "units below the names": joined(rows=[NAMES, ["m", "N", "Pa"], *ROWS[1:]]),
    "units in the names": joined(rows=[["Länge", "load", "Tip Stress [Pa]"], *ROWS[1:]]),
    "a header as a comment": "# " + joined(),
    "other order": joined(rows=[row[::-1] for row in ROWS]),
    "Fortran exponents": joined(rows=spelled(lambda v: f"{v:.12E}".replace("E", "D"))),
    "run numbers and notes": joined(rows=with_index(ROWS)),
    "two files joined": joined(rows=ROWS[:9]) + joined(rows=[NAMES, *ROWS[9:]]),
}
FORMS = {name: lambda p, t=form: p.write_bytes(t.encode()) for name, form in TEXTS.items()}
for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252"):
    FORMS[name] = lambda path, name=name: path.write_bytes(joined(end="\r\n").encode(name))
FORMS["xlsx"] = lambda path: workbook(path, [["Title"], [], NAMES, *VALUES.tolist()])
FORMS["npy"] = lambda path: np.save(path, np.rec.fromarrays(VALUES.T, names=NAMES))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_results(form, results):
    Path("clean.csv").write_text(joined(), encoding="utf-8")
    FORMS[form](path := Path("saved.npy"))  # the content decides, not the name
    options = ["--output", "tip stress", "--method", "ols", "--degree", 3]
    assert results("fit", path, *options) == results("fit", "clean.csv", *options, out="clean")


def test_named_inputs_match_in_any_case_and_spacing(results):
    Path("clean.csv").write_text(joined(), encoding="utf-8")
    Path("saved.csv").write_text(joined().upper().replace(" ", "_"), encoding="utf-8")
    np.save("bare.npy", VALUES)
    options = ["--inputs", "Länge, load", "--output", "tip stress", "--method", "lar"]
    clean = results("fit", "clean.csv", *options)
    assert results("fit", "saved.csv", *options) == results("fit", "bare.npy", *options) == clean


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,y\n1.5,2\n,3\n2.5,4\n", "row 3, column 'a': the cell is empty"),
        ("a,y\n1.5,2\n2.5,3\n\n3.5,n/a\n", "row 5, column 'y': 'n/a' is not"),
        ("a,y\n1.5,2\n2.5 m,3\n3.5,4\n", "row 3, column 'a': '2.5 m' is not"),
        ("a,y\n1.5,2\n1_5,3\n3.5,4\n", "row 3, column 'a': '1_5' is not"),
        ("a,y\n1.5,2\n1e999,3\n3.5,4\n", "row 3, column 'a': '1e999' is not"),
        ("a;y\n1,234;2\n2,345;3\n", "row 2, column 'a': .*--decimal"),
        ("a;y\n950;2\n1.200;3\n", "row 3, column 'a': .*--decimal"),
        ("a;y\n1.5;2\n2,5;3\n", "row 3, column 'a' has a decimal comma"),
        ("a,y\n1,5,2,5\n2,5,3,5\n", "Row 1 should name the columns"),
        ("a,y\n1.5,2\n2.5,3\n3.5\n4.5,1\n", "Row 4 has 1 cell"),
        ("n,a,y\n1,1.5,2\n2,2.5,3\nMean,2,2.5\n", "Row 4 is a summary"),
        ('a,y\n1.5,2\n2.5,3\n"3.5,4\n4.5,1\n', "Row 4 has a stray quotation mark"),
        ("a,a,y\n1.5,2.5,3\n2.5,1.5,1\n", "columns 1 .* and 2 .* match 'a'"),
        ("a,why\n1.5,2\n2.5,3\n", "Unknown column 'y'"),
        ("1.5,2\n2.5,3\n", "no header.*--columns"),
        ("a,y\n", "no row of numbers"),
        ("", "empty"),
        ("PK\x03\x04 broken", "not a sound .xlsx"),
    ],
)
def test_a_fault_is_named_with_its_place(content, message, command):
    Path("t.csv").write_text(content)
    assert re.search(message, command("fit", "t.csv", "--output", "y", status=2).err)
    assert not Path("results").exists()


def test_options_settle_what_is_ambiguous():
    Path("t.csv").write_bytes("тяга;y\n1,234;2\n2,345;3\n".encode("cp1251"))
    with pytest.warns(pce.PceWarning, match="--encoding"):
        pce.read_table("t.csv")
    for decimal, first in (("comma", 1.234), ("point", 1234)):
        assert pce.read_table("t.csv", encoding="cp1251", decimal=decimal)["тяга"][0] == first
    workbook("t.xlsx", [["a"], [1.0]], [["a"], [1.234]])
    with pytest.raises(ValueError, match=r"'page 1', 'page 2'.*--sheet"):
        pce.read_table("t.xlsx")
    assert pce.read_table("t.xlsx", sheet="page 2")["a"] == [1.234]


def test_one_stray_byte_does_not_garble_unicode_names():
    Path("t.csv").write_bytes("Länge,Höhe,note\n1,2,a".encode() + b"\xff\n3,4,b\n")
    assert pce.read_table("t.csv").names[:2] == ("Länge", "Höhe")


def test_columns_that_cannot_be_inputs_are_left_out_aloud():
    Path("t.csv").write_text(
        ",id,k,g,n,a,y\n0,71,1,9.8,4,.5,1\n1,12,2,9.8,2,.1,2\n2,55,3,9.8,8,.7,3\n"
    )
    with pytest.warns(pce.PceWarning) as caught:
        assert guess_inputs(pce.read_table("t.csv"), ["y"]) == ["n", "a"]
    assert len(caught) == 4


@pytest.mark.parametrize("names", [("Na", "K", "y"), ("0.5", "1.0", "y")])
def test_a_header_may_hold_names_that_look_like_values(names):
    Path("t.csv").write_text(joined(rows=[names, *ROWS[1:]]))
    table = pce.read_table("t.csv", expected=["y"])
    assert_array_equal(table.select(names), VALUES)


@pytest.mark.parametrize("summary", [np.sum, np.mean])
def test_a_summary_row_without_a_known_label_gets_a_warning(summary, results, command):
    below = [[f"{value:.4g}" for value in f(VALUES, axis=0)] for f in (summary, np.std)]
    options = ["--output", "tip stress", "--method", "ols", "--degree", "1", "--out", "out"]
    for rows, count in ((ROWS, 0), (ROWS + below, 1)):
        Path("t.csv").write_text(joined(rows=rows), encoding="utf-8")
        said = command("fit", "t.csv", *options).err
        assert said.count(f"row 32 is the {summary.__name__}") == said.count("above it") == count


def test_pickles_are_never_loaded():
    np.save("t.npy", np.array([{"a": 1}]))
    with pytest.raises(ValueError, match="plain numbers"):
        pce.read_table("t.npy")


def test_size_limits(monkeypatch):
    Path("t.csv").write_text(joined(), encoding="utf-8")
    with pytest.raises(ValueError, match="larger than the limit"):
        text.read_bytes(Path("t.csv"), limit=100)
    monkeypatch.setattr(reading, "MAX_CELLS", VALUES.size - 1)
    with pytest.raises(ValueError, match="more than the limit of 89 cells"):
        pce.read_table("t.csv")


def test_names_stay_text_in_a_spreadsheet_and_come_back():
    names = ["=1+1", "@cmd", 'a,"b"', "-x"]
    written = "".join(csv_blocks(names, np.ones((2, 4))))
    assert next(csv.reader(written.splitlines())) == ["'=1+1", "'@cmd", 'a,"b"', "'-x"]
    Path("t.csv").write_text(written)
    assert list(pce.read_table("t.csv").names) == names


FINITE = st.floats(allow_nan=False, allow_infinity=False)


@given(st.lists(st.tuples(FINITE, FINITE), min_size=1, max_size=6), st.sampled_from(",;\t "))
def test_any_numbers_come_back_exactly(rows, separator):
    written = "".join(csv_blocks(["a", "b"], np.array(rows))).replace(",", separator)
    Path("t.csv").write_text(written.replace(".", ",") if separator == ";" else written)
    table = pce.read_table("t.csv", decimal="comma" if separator == ";" else None)
    assert_array_equal(table.select(["a", "b"]), rows)


@given(st.lists(st.text('ab1.,; \t\n"#-e\0é', max_size=30), min_size=20, max_size=20))
def test_any_text_is_read_or_refused(contents):
    for content in contents:
        Path("t.csv").write_text(content, encoding="utf-8")
        with contextlib.suppress(ValueError):
            table = pce.read_table("t.csv", expected=["a"])
            assert np.isfinite(table.select(table.names)).all()
