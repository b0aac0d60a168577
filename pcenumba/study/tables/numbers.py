"""Numbers as spreadsheets and Fortran programs write them."""

import math
import re
import unicodedata

import numpy as np

from pcenumba.arrays import Floats

JOINT = "\0"
"""Stands between the cells of a column, which is kept as one string to save memory."""


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+|\d+"
    # Fortran leaves out the letter before an exponent of three digits: 0.5-120.
    exponent = r"[eEdDqQ](?P<power>[+-]?\d+)|(?<=\d)(?P<bare>[+-]\d{3})"
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{decimal}]?\d)(?P<whole>{whole})?"
        rf"(?:[{decimal}](?P<fraction>\d*))?(?:{exponent})?",
        re.ASCII,
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_NO_VALUE = re.compile(r"[+-]?(nan|inf|infinity)|n/?a|null|none|#n/a|#[\w/]+[!?]|\*{3,}", re.I)
_EITHER_WAY = re.compile(r"\s*[+−-]?[1-9]\d{0,2}[.,]\d{3}\s*")


def _plain(cell: str) -> str:
    if cell.isascii():
        return cell.strip()
    # Only digits, signs and spaces are normalised: 10³ must not become 103.
    kept = (
        c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in cell
    )
    return "".join(kept).replace("−", "-").replace("–", "-").strip()


def parse(cell: str, decimal: str) -> float:
    """The number in a cell whose decimal mark is `decimal`, or NaN."""
    found = _GRAMMARS[decimal].fullmatch(_plain(cell))
    if found is None or (found["bare"] and not found["fraction"]):
        return math.nan
    whole = re.sub(r"\D", "", found["whole"] or "0")
    power = found["power"] or found["bare"] or "0"
    return float(f"{found['sign']}{whole}.{found['fraction'] or ''}e{power}")


def is_number(cell: str) -> bool:
    """Whether a cell holds a number with either decimal mark."""
    return not (math.isnan(parse(cell, ".")) and math.isnan(parse(cell, ",")))


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, or what programs write in place of one."""
    return is_number(cell) or bool(_NO_VALUE.fullmatch(cell.strip()))


def proves(column: str, mark: str) -> bool:
    """Whether some cell of a joined column is a number only if `mark` is the decimal mark."""
    other, end = ",."[mark == ","], 0
    while (at := column.find(mark, end)) >= 0:
        end = column.find(JOINT, at) % (len(column) + 1)
        cell = column[column.rfind(JOINT, 0, at) + 1 : end]
        either = _EITHER_WAY.fullmatch(cell)
        if not either and math.isnan(parse(cell, other)) and not math.isnan(parse(cell, mark)):
            return True
    return False


def reads_either_way(cell: str) -> bool:
    """Whether a cell is like 1,234: a whole number to some and a fraction to others."""
    return bool(_EITHER_WAY.fullmatch(cell))


def parse_column(column: str, decimal: str) -> Floats:
    """The numbers in a joined column, with NaN for every other cell."""
    other = ",."[decimal == ","]
    # float() is ten times faster than the grammar, but would read 1_2 as 12.
    if other not in column and "_" not in column:
        plain = column.replace(decimal, ".").replace("D", "E").replace("d", "e")
        return np.array([_float(cell) for cell in plain.split(JOINT)])
    return np.array([parse(cell, decimal) for cell in column.split(JOINT)])


def _float(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return parse(cell, ".")
