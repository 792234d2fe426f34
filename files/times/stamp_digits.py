"""The minutes, seconds and fractions of many stamps at once, in any spelling.

Without those digits a long log has few different stamps, and each needs parsing only once.
"""

import numpy as np
from numpy.typing import NDArray

_SECOND, _LONGEST, _AT_ONCE = 10**9, 80, 2**15
_ZERO = np.uint8(ord("0"))
_MARGIN = 3

Integers = NDArray[np.int64]


def split_off_minutes(cells: list[str]) -> tuple[list[str], Integers, Integers]:
    """The different stamps once rounded down, each cell's index among them, and the nanoseconds
    that it lost. The stamps are in order of first appearance.
    """
    known: dict[bytes, int] = {}
    codes, rests = np.empty(len(cells), np.int64), np.empty(len(cells), np.int64)
    for at in range(0, len(cells), _AT_ONCE):
        part = slice(at, at + _AT_ONCE)
        letters = _letters(cells[part])
        rests[part] = _take_minutes(letters)
        stamps = letters.view(f"S{letters.shape[1]}").ravel()
        starts = np.flatnonzero(np.append(True, stamps[1:] != stamps[:-1]))
        found = [known.setdefault(stamp, len(known)) for stamp in stamps[starts].tolist()]
        codes[part] = np.repeat(found, np.diff(starts, append=len(stamps)))
    return [stamp[_MARGIN:].decode(errors="replace") for stamp in known], codes, rests


def _letters(cells: list[str]) -> NDArray[np.uint8]:
    """A row of bytes for each cell, with a margin on both sides."""
    if max(map(len, cells)) > _LONGEST:
        cells = [cell[: _LONGEST + 1] for cell in cells]
    try:
        packed = np.array(cells, "S")
    except UnicodeError:
        packed = np.array([cell.encode(errors="replace") for cell in cells])
    letters = np.zeros((len(cells), packed.itemsize + 16), np.uint8)
    letters[:, :_MARGIN] = ord(" ")
    letters[:, _MARGIN : _MARGIN + packed.itemsize] = packed.view(np.uint8).reshape(len(cells), -1)
    return letters


def _take_minutes(letters: NDArray[np.uint8]) -> Integers:
    """Set the digits after each row's hour to zero, and return what they were worth."""
    flat, width = letters.ravel(), letters.shape[1]

    def digit(places: Integers) -> NDArray[np.bool_]:
        return flat[places] - _ZERO < 10

    def sixtieths(places: Integers) -> NDArray[np.bool_]:
        return (flat[places] - _ZERO < 6) & digit(places + 1)

    def take(places: Integers, count: int) -> Integers:
        value = np.zeros(len(places), np.int64)
        for offset in range(count):
            value = 10 * value + (flat[places + offset] - _ZERO)
            flat[places + offset] = _ZERO
        return value

    colons = np.flatnonzero(flat == ord(":"))
    if len(colons):
        # The first colon after an hour: of one or two digits, which a year's are not.
        hour = digit(colons - 1) & ~(digit(colons - 2) & digit(colons - 3))
        minutes = colons[hour] + 1
        minutes = minutes[np.diff(minutes // width, prepend=-1) > 0]
        minutes = minutes[sixtieths(minutes) & ~digit(minutes + 2)]
        seconds = minutes[flat[minutes + 2] == ord(":")] + 3
    else:
        first = np.arange(len(letters)) * width + _MARGIN
        minutes = first + 10 + (flat[first + 8] | 32 == ord("t")) if width > 28 else first[:0]
        compact = (letters[: len(minutes), _MARGIN : _MARGIN + 8] - _ZERO < 10).all(axis=1)
        minutes = minutes[compact & digit(minutes - 1) & digit(minutes - 2) & sixtieths(minutes)]
        seconds = minutes + 2
    seconds = seconds[sixtieths(seconds) & ~digit(seconds + 2)]
    rests = np.zeros(len(letters), np.int64)
    rests[minutes // width] += 60 * _SECOND * take(minutes, 2)
    rests[seconds // width] += _SECOND * take(seconds, 2)
    places = seconds[(flat[seconds + 2] == ord(".")) | (flat[seconds + 2] == ord(","))] + 3
    for power in range(8, -1, -1):
        places = places[digit(places)]
        rests[places // width] += 10**power * take(places, 1)
        places += 1
    return rests
