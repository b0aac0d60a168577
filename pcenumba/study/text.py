"""Opening text files in whichever encoding an editor or a spreadsheet chose."""

import codecs
import io
from pathlib import Path

MAX_FILE_BYTES = 2**30
LEGACY_ENCODING = "cp1252"

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """The whole file, unless it is larger than `limit`."""
    try:
        with path.open("rb") as file:
            content = b"" if (large := path.stat().st_size > limit) else file.read(limit + 1)
    except OSError as cause:
        raise ValueError(f"Cannot read {path}: {cause.strerror}.") from None
    if large or len(content) > limit:
        raise ValueError(f"{path} is larger than the limit of {limit // 2**20:,} MiB.")
    return content


def as_text(content: bytes, encoding: str | None = None) -> io.TextIOWrapper:
    """A stream of text whose lines end in "\\n". Its `encoding` tells what was assumed.

    Bytes that the encoding lacks become U+FFFD, so they can never pass for part of a number.
    """
    marked = (name for mark, name in _MARKS.items() if content.startswith(mark))
    encoding = next(marked, encoding) or _guess(content)
    try:
        return io.TextIOWrapper(io.BytesIO(content), encoding, errors="replace")
    except LookupError:
        raise ValueError(f"Unknown encoding {encoding!r}. Try cp1250, cp1251 or gbk.") from None


def _guess(content: bytes) -> str:
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if content.isascii():
        return "utf-8"
    # A legacy code page is seldom valid UTF-8 by chance, so one stray byte does not outvote it.
    text = content.decode("utf-8", errors="replace")
    special = len(text) - len(text.encode("ascii", errors="ignore"))
    return "utf-8" if 2 * text.count("\ufffd") <= special else LEGACY_ENCODING
