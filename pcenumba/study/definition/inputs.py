"""The tables [inputs], [copula] and [groups]."""

import inspect
from collections.abc import Sequence
from typing import Any

import pcenumba as pce
from pcenumba.arrays import Floats
from pcenumba.probability.catalog import LAWS, copula_from_record
from pcenumba.probability.copula import Copula, GaussianCopula
from pcenumba.probability.marginal import Marginal
from pcenumba.probability.scipy_laws import scipy_by_name
from pcenumba.study.definition.section import (
    LIST,
    NUMBER,
    NUMBERS,
    TABLE,
    TABLES,
    TEXT,
    TEXTS,
    Section,
    either,
)
from pcenumba.study.tables.reading import read_table

_SCIPY = "scipy."
_NAMED_LAWS = [name for name in LAWS if name not in ("scipy", "truncated")]
_TABLE_KEYS = {"sheet": TEXT, "encoding": TEXT, "decimal": TEXT}
_CORRELATIONS = ("pearson", "spearman", "matrix")


def read_laws(section: Section) -> dict[str, Marginal | float]:
    """Each input's law or fixed value, in the file's order."""
    laws: dict[str, Marginal | float] = {}
    for name in section:
        value = section.get(name, either(TABLE, NUMBER))
        laws[name] = read_law(section.section(name), name) if isinstance(value, dict) else value
    return laws


def read_law(section: Section, name: str, other_keys: Sequence[str] = ()) -> Marginal:
    """The law that a table describes. It may hold `other_keys` too."""
    common = ["distribution", "truncate", *other_keys]
    with section.blame():
        law = (_inferred if "data" in section else _stated)(section, name, common)
    if "truncate" not in section:
        return law
    limits = section.section("truncate")
    limits.allow("low", "high")
    with limits.blame():
        return law.truncated(**limits.options(low=NUMBER, high=NUMBER))


def _stated(section: Section, name: str, common: Sequence[str]) -> Marginal:
    if "distribution" not in section:
        section.allow(*common, "data", *_all_parameters())
    family = section.need("distribution", TEXT)
    if family.startswith(_SCIPY):
        arguments = {key: section.get(key, NUMBER) for key in section if key not in common}
        return scipy_by_name(name=family.rpartition(".")[2], arguments=arguments)
    family = section.among("distribution", family, [*_NAMED_LAWS, f"{_SCIPY}NAME"])
    parameters = inspect.signature(LAWS[family]).parameters
    for key in {"low", "high"}.intersection(section).difference(parameters):
        raise section.error(key, f"To cut this law off, write truncate = {{ {key} = ... }}.")
    section.allow(*parameters, *common)
    for key, parameter in parameters.items():
        # A forgotten std must not silently be that of the standard normal law.
        if parameter.default is parameter.empty or family == "normal":
            section.need(key, either(NUMBER, NUMBERS))
    return LAWS[family](**section.options(**dict.fromkeys(parameters, either(NUMBER, NUMBERS))))


def _all_parameters() -> set[str]:
    return {key for name in _NAMED_LAWS for key in inspect.signature(LAWS[name]).parameters}


def _inferred(section: Section, name: str, common: Sequence[str]) -> Marginal:
    section.allow("data", "column", *_TABLE_KEYS, *common)
    values = _measurements(section, [section.get("column", TEXT, name)])[:, 0]
    family = section.choice("distribution", _NAMED_LAWS)
    if family in ("empirical", "discrete"):
        return LAWS[family](values=values)
    return pce.infer_marginal(values, families=family and [family])


def _measurements(section: Section, names: Sequence[str]) -> Floats:
    path, options = section.path("data"), section.options(**_TABLE_KEYS)
    with section.blame("data"):
        return read_table(path, expected=names, **options).select(names)


def read_copula(section: Section) -> Copula | None:
    """The dependence between the inputs."""
    section.allow(*_CORRELATIONS, "pairs", "data", "names", "columns", "family", *_TABLE_KEYS)
    kind = section.one_of(*_CORRELATIONS, "pairs", "data")
    if kind == "data":
        names = section.need("names", TEXTS)
        family = section.choice("family", ("auto", "gaussian", "vine"), "auto")
        values = _measurements(section, section.get("columns", TEXTS, names))
        with section.blame():
            return pce.infer_copula(values, names=names, family=family)
    with section.blame(kind):
        if kind == "pairs":
            section.allow(kind)
            return copula_from_record({"copula": "vine", "pairs": section.get(kind, TABLES)})
        rows = section.get(kind, LIST)
        if not (isinstance(rows[0], list) and rows[0] and isinstance(rows[0][0], str)):
            section.allow(kind, "names")
            return GaussianCopula(**{kind: rows}, names=section.get("names", TEXTS, ()))
        section.allow(kind)
        return GaussianCopula(**{kind: _by_pair(rows)})


def _by_pair(rows: list[Any]) -> Any:
    pairs = {}
    for row in rows:
        sound = isinstance(row, list) and len(row) == 3
        if not (sound and TEXTS.accepts(row[:2]) and NUMBER.accepts(row[2])):
            raise ValueError(f'Each entry must be like ["E", "A", 0.3], not {row}.')
        first, second, correlation = row
        if (first, second) in pairs or (second, first) in pairs:
            raise ValueError(f"The pair {first!r}, {second!r} is given twice.")
        pairs[first, second] = correlation
    return pairs


def read_groups(section: Section) -> dict[str, Sequence[str]]:
    """Named sets of inputs that count as one in the sensitivity indices."""
    return {name: section.get(name, TEXTS) for name in section}
