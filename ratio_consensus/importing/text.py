"""A file's text, in whatever encoding a spreadsheet or a graph tool saved it."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path

from ..errors import ScenarioError
from ..parsing import document
from .request import Request

_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_WORKBOOK = "a workbook or an archive; save the sheet as CSV"
_NOT_TEXT = {
    b"PK\x03\x04": _WORKBOOK,
    b"\xd0\xcf\x11\xe0": _WORKBOOK,
    b"\x1f\x8b": "compressed; unpack it first",
    b"\xfd7zXZ": "compressed; unpack it first",
    b"BZh": "compressed; unpack it first",
    b"\x80": "a Python pickle; load it, and give it to make_scenario",
    b"PAR1": "Parquet; save it as CSV",
    b"\x89HDF": "HDF5; save the matrix as CSV",
    b"\x93NUMPY": "a numpy array; give it to make_scenario, or write it with numpy.savetxt",
    b"MATLAB ": "a MATLAB file; write the matrix with writematrix",
}
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
#: Matches unusual spaces, except one that separates thousands in a number. That one must not split
#: a cell.
_ODD_SPACE = re.compile(r"(?<!\d)[\xa0\u202f\u3000]|[\xa0\u202f\u3000](?!\d{3}(?!\d))")


def read_text(path: Path, request: Request) -> str:
    """Read and decode a file, which must be within the size limit of a scenario file."""
    data = document.read_bytes(path)
    for mark, kind in _NOT_TEXT.items():
        if data.startswith(mark) and b"\0" in data:
            raise ScenarioError(f"{path}: this is {kind}")
    if b"\0" in data.rstrip(b"\0") and not document.marked_encoding(data) and not request.encoding:
        raise ScenarioError(f"{path}: this is a binary file; export it as CSV or GraphML")
    text = document.with_plain_newlines(_decode(data, path, request))
    document.check_is_text(text, str(path))
    return _ODD_SPACE.sub(" ", _INVISIBLE.sub("", text))


def _decode(data: bytes, path: Path, request: Request) -> str:
    encoding = document.marked_encoding(data)
    if encoding is None:
        declared = _DECLARED.match(data)
        encoding = declared[1].decode() if declared else None
        if not encoding or encoding.lower().startswith("utf"):
            # Try UTF-8 first, since text in a code page is hardly ever valid UTF-8. So --encoding
            # can be given although only one of the two files needs it.
            with suppress(UnicodeDecodeError):
                return data.decode()
            rest = data.decode(errors="replace")
            is_damaged = len(re.findall("[^\0-\x7f\ufffd]", rest)) >= rest.count("\ufffd")
            encoding = request.encoding or ("utf-8" if is_damaged else None)
    try:
        text = data.decode(encoding or "cp1252")
    except LookupError:
        raise ScenarioError(f"{path}: there is no text encoding {encoding!r}") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise ScenarioError(
            f"{path}:{line}: this is not {encoding or 'UTF-8'} text; name its --encoding"
        ) from None
    if encoding is None:  # The wrong code page can misspell a name, but can't change a number.
        words = dict.fromkeys(word for word in re.split(r"[\s,;]", text) if not word.isascii())
        request.note(
            f"{path} is not UTF-8, so it was read as cp1252; give --encoding if this is misspelt",
            [repr(word[:40]) for word in words] or ["its spaces"],
        )
    return text
