"""Calls of a user's function with a made-up state, for which it may never have been meant.

It may raise, exit, warn, loop for ever or take very long. None of that may reach the user.
"""

import sys
import time
from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from typing import Any

import numpy as np

# Enough for some thousands of transitions, and counted in some hundredths of a second.
_MOST_LINES = 100_000
# Compiled code, such as a factorial of a million, runs no lines and cannot be stopped. But the
# trials go from small states to large, so it is enough to make none after one this slow.
_MOST_SECONDS = 0.1
_MOST_MOVES = 10_000


class TrialError(Exception):
    """The function gave no answer for a made-up state."""


class SlowTrialError(TrialError):
    """It took too long, so further trials might too."""


class EndlessError(BaseException):
    """Ends a trial from within. It passes through the function's own `except Exception`."""


def trial(function: Callable[[Any], Any], state: Any) -> Any:
    """The function's value, or a `TrialError`."""
    left = _MOST_LINES

    def count_line(*_: object) -> Any:
        nonlocal left
        if (left := left - 1) < 0:
            raise EndlessError
        return count_line

    debugger, began = sys.gettrace(), time.thread_time()
    with np.errstate(all="ignore"):
        try:
            sys.settrace(count_line)
            value = function(state)
        except EndlessError:
            raise SlowTrialError from None
        except (Exception, SystemExit) as error:
            raise TrialError from error
        finally:
            sys.settrace(debugger)
    if time.thread_time() - began > _MOST_SECONDS:
        raise SlowTrialError
    return value


def trial_moves(transitions: Callable[[Any], Iterable[Any]], state: Any) -> list[Any]:
    """What the function yields, unchecked, or a `TrialError`."""

    def listed(state: Any) -> list[Any]:
        given = transitions(state)
        return list(islice(given.items() if isinstance(given, Mapping) else given, _MOST_MOVES))

    moves: list[Any] = trial(listed, state)
    if len(moves) == _MOST_MOVES:
        raise SlowTrialError
    return moves
