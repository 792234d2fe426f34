"""Names of classes and batches, and the keywords of a model, in one spelling each."""

import re
import unicodedata
from collections.abc import Collection
from numbers import Integral
from typing import Any

from lindley.files.text import folded as folded
from lindley.model.errors import InputError, shown, suggest
from lindley.model.schema import limits


def keyword(value: Any, choices: Collection[str]) -> str:
    """One of `choices`, written in any letter case."""
    word = folded(value) if isinstance(value, str) else ""
    if word not in choices:
        raise InputError(f"{shown(value)} is not known; {suggest(word, choices)}")
    return word


def text(value: Any) -> str:
    if isinstance(value, Integral) and not isinstance(value, bool) and abs(int(value)) < 2**64:
        return str(value)
    if not isinstance(value, str):
        raise InputError(f"{shown(value)} is not text; write it in quotes")
    return unicodedata.normalize("NFC", value).strip()


def title(value: Any) -> str:
    """One line of text, without anything that a terminal would obey."""
    plain = re.sub(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff]", "", text(value))
    return " ".join(plain.split())


def class_name(value: Any) -> str:
    """Text in any script, or a whole number. It keeps its letter case."""
    name = text(value)
    limits.NAME.check(len(name))
    if not name:
        raise InputError("a class has an empty name; give it one")
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
        raise InputError(f"the class {shown(name)} holds a control character; remove it")
    if name.startswith("behind="):
        raise InputError(f"{shown(name)} means a position in a batch; rename the class")
    return name


def batch_name(value: Any) -> str:
    """Classes in service order, joined by `+`; in Python also a tuple of classes."""
    joined = "+".join(map(text, value)) if isinstance(value, tuple) else text(value)
    limits.BATCH.check(joined.count("+") + 1)
    return "+".join(map(class_name, joined.split("+")))
