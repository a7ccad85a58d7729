"""Reads text files as editors and spreadsheets save them."""

import codecs
import re
from pathlib import Path

from fecirc.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPESET = str.maketrans(
    {"−": "-", "–": "-", "—": "-", "‑": "-", "“": '"', "”": '"', "„": '"', "‘": "'", "’": "'"}
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\ufeff\x1a", "")
)
# Output that was captured from a terminal may hold its codes for colours.
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*[mK]")
_GREEK_KEY = re.compile(r"^([ \t]*)(?=\w*[^\x00-\x7f])(\w+)(?=[ \t]*=)", re.MULTILINE)


def read_bytes(path: Path, limit: int, role: str) -> bytes:
    """The content of a file of at most `limit` bytes. `role` opens the messages."""
    try:
        if path.is_file() and path.stat().st_size > limit:
            content = None
        else:
            # Pipes and devices have no size, so the read is bounded too.
            with path.open("rb") as stream:
                content = stream.read() if path.is_file() else stream.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        name, hint = str(path), "Check the path."
        if not name.isprintable():
            name, hint = ascii(name), "Write paths with /, or in 'single quotes'."
        raise InputError(f"{role}: cannot read {name}: {reason}. {hint}") from None
    if content is None or len(content) > limit:
        raise InputError(
            f"{role}: {path} is larger than the limit of {limit / 1e6:,.0f} MB. "
            "Check that it is the right file."
        )
    return content


def decode(content: bytes) -> str:
    """Text with "\\n" line ends, from UTF-8, UTF-16 or UTF-32, or else Windows-1252."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        lines = content.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)
        text = content.decode(encoding, "replace") if encoding else "".join(map(_line, lines))
    return _COLOUR_CODE.sub("", text).replace("\r\n", "\n").replace("\r", "\n")


def _line(content: bytes) -> str:
    """A file that two editors have written to may mix its encodings."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def plain_toml(text: str) -> str:
    """Text with the minus signs, quotes and spaces that TOML knows, and keys like α in quotes."""
    return _GREEK_KEY.sub(r'\1"\2"', text.translate(_TYPESET))
