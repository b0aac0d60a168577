"""Input decks with placeholders: `{{E}}`, `{{E:20}}` for a fixed width, `{{n:int}}`."""

import re
from collections.abc import Mapping, Sequence

from pcenumba.errors import unknown

_PLACEHOLDER = re.compile(r"\{\{([^{}\n]*)\}\}")
_FORMAT = re.compile(r"(int)?([1-9]\d{0,2})?")
_NARROWEST = 8


class Template:
    """Text whose placeholders have been checked against the inputs' names."""

    def __init__(self, text: str, inputs: Sequence[str], source: str) -> None:
        self.text = text
        self._fields: dict[str, tuple[str, bool, int]] = {}
        for match in _PLACEHOLDER.finditer(text):
            try:
                self._fields[match[0]] = _parse(match[1].strip(), inputs)
            except ValueError as cause:
                line = text.count("\n", 0, match.start()) + 1
                raise ValueError(f"{source}, line {line}, {match[0]}: {cause}") from None

    @property
    def names(self) -> set[str]:
        """The inputs that appear in it."""
        return {name for name, _, _ in self._fields.values()}

    def fill(self, values: Mapping[str, float]) -> str:
        """The text with a number for each placeholder."""

        def number(match: re.Match[str]) -> str:
            name, is_integer, width = self._fields[match[0]]
            if not is_integer:
                return format_real(values[name], width)
            if not values[name].is_integer() or 0 < width < len(str(int(values[name]))):
                raise ValueError(f"{name} = {values[name]!r} does not suit {match[0]}.")
            return str(int(values[name])).rjust(width)

        return _PLACEHOLDER.sub(number, self.text)


def _parse(field: str, inputs: Sequence[str]) -> tuple[str, bool, int]:
    name, form = (field, "") if field in inputs or ":" not in field else field.rsplit(":", 1)
    if name.strip() not in inputs:
        raise unknown("input", name.strip(), inputs)
    match = _FORMAT.fullmatch(form.strip())
    if match is None:
        raise ValueError("after the colon comes a width, `int`, or both, as in 20, int or int5.")
    width = int(match[2] or 0)
    if not match[1] and 0 < width < _NARROWEST:
        raise ValueError(f"a real number needs a width of at least {_NARROWEST}.")
    return name.strip(), bool(match[1]), width


def format_real(value: float, width: int = 0) -> str:
    """The number exactly, or as closely as `width` columns allow, flush right.

    It always has a decimal point, without which a Fortran F or E format would scale it.
    """
    mantissa, e, exponent = repr(value).partition("e")
    exact = f"{mantissa}{'' if '.' in mantissa else '.0'}{e}{exponent}"
    if not width or len(exact) <= width:
        return exact.rjust(width)
    candidates = []
    for decimals in range(min(width, 21)):
        mantissa, _, exponent = f"{value:#.{decimals}e}".partition("e")
        candidates.append(f"{mantissa}e{int(exponent)}")
        candidates.append(re.sub(r"^(-?)0\.(?=\d)", r"\1.", f"{value:#.{decimals}f}"))
    fitting = [text for text in candidates if len(text) <= width]
    return min(fitting, key=lambda text: abs(float(text) - value)).rjust(width)
