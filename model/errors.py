"""What Lindley raises and warns, and the wording that all of it shares."""

import reprlib
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input: where it is (`file`, then the dotted key `place`) and what is wrong."""

    def __init__(self, cause: str, place: str = "", file: str = "") -> None:
        super().__init__(cause, place, file)
        self.cause, self.place, self.file = cause, place, file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.place, self.cause) if part)

    def within(self, place: str) -> "InputError":
        """The same error, seen from the table that holds it."""
        joint = "" if not place or not self.place or self.place.startswith("[") else "."
        self.place = f"{place}{joint}{self.place}"
        return self


class UnstableError(InputError):
    """The queue grows without bound; `load` says how far it is over."""

    load: float = float("nan")


class NoMethodError(Exception):
    """No formula covers the model; the message names the assumption that fails."""


class Notice(UserWarning):
    """Something was repaired, or is worth knowing; the result stands."""


class AccuracyWarning(UserWarning):
    """A number did not converge, was truncated or lost accuracy."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A cure for a misspelt word: the nearest choice, or else the choices."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if near := get_close_matches(word.casefold(), by_folded, n=1):
        return f"did you mean {by_folded[near[0]]!r}?"
    names = list(by_folded.values())
    return "choose from " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")


def shown(value: object) -> str:
    """A user's value as a message quotes it: short, and without control characters."""
    try:
        return _BRIEF.repr(value)
    except ValueError:  # An integer of thousands of digits.
        return "the value"


_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 60
_BRIEF.maxlevel = 2
