"""Numbers and matrices written as text: fractions, a PDF's minus sign, MATLAB's brackets."""

import re
from decimal import Context

import numpy as np
from numpy.typing import NDArray

from lindley.files import limits
from lindley.files.errors import InputError, shown

Floats = NDArray[np.float64]

MINUS_SIGNS = "\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d"
SPACES = "\u00a0\u2002\u2003\u2007\u2009\u202f\u3000"
PLAIN = str.maketrans(
    dict.fromkeys(MINUS_SIGNS, "-")
    | dict.fromkeys(SPACES, " ")
    | dict.fromkeys("\u200b\ufeff", "")
    | dict(zip("０１２３４５６７８９．，＋⁄∕", "0123456789.,+//", strict=True))
)

FULL_DIGITS = Context(prec=40)
"""For decimal arithmetic, whatever precision the calling program has set."""

# What programs and spreadsheets write where a number failed.
FAILED = re.compile(r"-?inf(?:inity)?|nan|n/?a|null|none|#[a-z/0]+[!?]|#n/a", re.IGNORECASE)

_DECIMAL = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_NUMBER = re.compile(rf"({_DECIMAL})(?: */ *({_DECIMAL}))?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_ROW_END = re.compile(r"[;\n]|\][ \t,]*\[")


def parse_number(text: str) -> float:
    """A decimal or a fraction. A decimal comma is read where it cannot mark thousands.

    >>> parse_number("−1/4"), parse_number("0,5")
    (-0.25, 0.5)
    """
    plain = text.translate(PLAIN).strip()
    if _THOUSANDS.fullmatch(plain):
        raise InputError(
            f"{shown(text)} is ambiguous; write {plain.replace(',', '')} "
            f"or {plain.replace(',', '.')}"
        )
    if not (parts := _NUMBER.fullmatch(plain.replace(",", "."))):
        raise InputError(f'{shown(text)} is not a number; write one like 0.25, 1e-3 or "1/3"')
    if parts[2] and not float(parts[2]):
        raise InputError(f"{shown(text)} divides by zero; correct the fraction")
    return float(parts[1]) / float(parts[2] or 1)


def parse_rows(text: str) -> list[list[float]]:
    """A matrix as MATLAB, Octave or NumPy writes it.

    >>> parse_rows("[0.6 0; 0.4 .1]")
    [[0.6, 0.0], [0.4, 0.1]]
    """
    body = re.sub(r"(?<![\d.])%.*|\.\.\.[ \t]*\n", " ", text.translate(PLAIN))
    body = re.sub(r"\A\s*\w+\s*=", "", body).strip().removesuffix(";")
    if body.count("[") != body.count("]"):
        raise InputError("has brackets that do not match; close each [ with ]")
    if body.startswith("[") and not re.match(r"\[\s*\[", body) and body.count("[") > 1:
        raise InputError("holds several matrices; give one, with ; between its rows")
    if re.match(r"\[\s*\[", body):  # NumPy wraps long rows, so only brackets end them.
        body = body.replace("\n", " ")
    limits.SUPPORT.check(sum(map(body.count, ",; \t\n")) / 8)
    rows = (row.strip("[] \t,") for row in _ROW_END.split(body))
    return [_parse_row(row) for row in rows if row]


def _parse_row(row: str) -> list[float]:
    row = re.sub(r" ?/ ?", "/", " ".join(row.split()))
    if re.search(r"\d,\d", row) and re.search(r"\d [-+.\d]", row):
        raise InputError(
            f"{shown(row)} is ambiguous: its commas may be decimal; write decimal points, "
            "and separate all entries alike"
        )
    return [parse_number(entry) for entry in re.split(r" ?, ?| ", row)]
