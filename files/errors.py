"""Bad input, repaired input, and the wording that their messages share."""

import reprlib
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input: where it is, and what is wrong.

    Parameters
    ----------
    cause : str
        What is wrong, and how to put it right.
    place : str, optional
        The dotted key, or the line and column.
    file : str, optional
        The file that holds it.

    Examples
    --------
    >>> import lindley
    >>> try:
    ...     lindley.load("mm1", set={"arrivals.rate": -1})
    ... except lindley.InputError as error:
    ...     print(error.place)
    arrivals.rate
    """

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


class Notice(UserWarning):
    """A warning that input was repaired, or that something is worth knowing. The result stands.

    Examples
    --------
    >>> import warnings
    >>> import lindley
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     law = lindley.Pmf(values=[1, 2, 3], p=[0.3333, 0.3333, 0.3333])
    >>> caught[0].category is lindley.Notice
    True
    """


def suggest(word: str, choices: Iterable[str]) -> str:
    """A hint for a misspelt word: the nearest choice, or else the choices."""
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
