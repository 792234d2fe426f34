"""From a file's bytes to its text.

Bytes that are not UTF-8 are carried along undecoded. Those in comments and unused columns never
matter, and `legible` decides about the others.
"""

import codecs
import io
import re
import unicodedata
from pathlib import Path

from lindley.files.errors import InputError, shown, suggest
from lindley.files.limits import Limit
from lindley.files.places import notify
from lindley.files.unpacking import unpacked

HEAD_BYTES = 4096
UNDECODED = re.compile("[\ud800-\udfff]")
ENCODING_HINT = (
    "save the file as UTF-8, or name its encoding in a first line such as '# coding: cp1251'"
)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_TEXT = {
    (b"\xd0\xcf\x11\xe0",): "an old or locked spreadsheet; save it as xlsx or CSV",
    (b"PK\x03\x04", b"\x1f\x8b", b"\xfd7zXZ"): "compressed twice; unpack it first",
    (b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"): "compressed by zstd or 7-Zip; unpack it first",
    (b"PAR1",): "a Parquet file, which is read only as a table, and not compressed again",
    (b"%PDF",): "a PDF; copy its text into a plain file",
}
_DECLARED = re.compile(rb"#[^\r\n]{0,20}?\b(?:en)?coding[:=][ \t]*([-\w]+)")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_FENCE = re.compile(r"\A(\s*)```\w*[ \t]*(\n.*\n)```\s*\Z", re.DOTALL)
# Western words have an accent here and there; other scripts fill whole words with high bytes.
_WESTERN_WORD = re.compile("(?=.*[A-Za-z])(?!.*[\udc80-\udcff]{3})|[\udc80-\udcff]$")


def folded(word: str) -> str:
    """A key or a column's name without its letter case, width and surrounding space."""
    return unicodedata.normalize("NFKC", word).strip().casefold()


def check_file(path: Path, limit: Limit, *, pipe: bool = False) -> None:
    """Refuse what is not a file of a readable size."""
    if path.is_dir():
        raise InputError("is a folder; name a file in it")
    if not path.exists():
        raise InputError(f"no such file; {_where_else(path)}")
    if not (path.is_file() or (pipe and path.is_fifo())):
        raise InputError("is not a regular file; save the data to one")
    limit.check(path.stat().st_size)


def _where_else(path: Path) -> str:
    if not str(path).isprintable():
        return "write the path with / in place of \\"
    names = [each.name for each in path.parent.glob("*")]
    hint = suggest(path.name, names)
    return hint if hint.endswith("?") else "check the name and the folder"


def encoding_of(head: bytes, given: str | None = None) -> str:
    """The encoding that a file's first bytes mark or declare; else `given`; else UTF-8."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for signatures, cause in _NOT_TEXT.items():
        if head.startswith(signatures):
            raise InputError(f"is {cause}")
    if declared := _DECLARED.match(head):
        given = declared[1].decode()
    if given:
        try:
            io.TextIOWrapper(io.BytesIO(b"\0" * 4), given, "surrogateescape").read()
        except (LookupError, ValueError):
            raise InputError(f"the encoding {shown(given)} is not known; try cp1252") from None
        return given
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[high::2].count(0) > len(head) / 4 > 10 * head[low::2].count(0):
            return encoding
    if len(_CONTROL.findall(head)) > 2 + len(head) / 25:
        raise InputError("holds binary data, not text; check that it is the right file")
    return "utf-8"


def damaged(encoding: str) -> InputError:
    return InputError(f"is not valid {encoding}, or is cut short; save it again as UTF-8")


def read_text(path: Path, limit: Limit) -> str:
    """The whole text, with plain line ends and without a Markdown fence around it."""
    check_file(path, limit, pipe=True)
    with path.open("rb") as raw, unpacked(raw, limit) as file:
        data = file.read() if path.is_file() else file.read(limit.most + 1)
    limit.check(len(data))
    encoding = encoding_of(data[:HEAD_BYTES])
    try:
        text = data.decode(encoding, "surrogateescape")
    except UnicodeError:
        raise damaged(encoding) from None
    text = _FENCE.sub(r"\1\2", text.replace("\r\n", "\n").replace("\r", "\n"))
    if not text.strip():
        raise InputError("is empty; check that it was saved")
    return text


def as_western(text: str) -> str | None:
    """The text with its undecoded bytes read as Windows-1252, if they look like that."""
    words = [word for word in text.split() if UNDECODED.search(word)]
    try:
        guess = UNDECODED.sub(
            lambda byte: byte[0].encode("utf-8", "surrogateescape").decode("cp1252"), text
        )
    except UnicodeError:
        return None
    return guess if all(map(_WESTERN_WORD.match, words)) else None


def legible(text: str) -> str:
    """Text that is put to use. A guess at its code page is announced, or else refused."""
    if text.isascii() or not UNDECODED.search(text):
        return text
    if (guess := as_western(text)) is None:
        raise InputError(
            f"{shown(UNDECODED.sub('?', text))} is not UTF-8, and the file does not say which "
            f"code page it uses; {ENCODING_HINT}"
        )
    notify(f"not UTF-8, so read as Windows-1252: {shown(guess)}; if that is wrong, {ENCODING_HINT}")
    return guess
