"""Messages and exit statuses."""

import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer

from lindley.model.errors import AccuracyWarning, InputError, NoMethodError, Notice

BAD_INPUT, NO_METHOD, FAULT, INTERRUPTED, BROKEN_PIPE = 2, 4, 70, 130, 141
_RETRY_SECONDS = 0.02
"""Long enough for the callback that dropped an interruption to have returned."""


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _show_warning(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
    say(f"{'notice' if issubclass(category, Notice) else 'warning'}: {message}")


@contextmanager
def _interruptible() -> Iterator[None]:
    """Ctrl-C and SIGTERM end the block with `KeyboardInterrupt`, whatever a library makes of it.

    While a module loads, the exception may become an `ImportError`. In a callback it is dropped.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    signalled: list[int] = []

    def interrupt(number: int, frame: Any) -> None:
        signalled.append(number)
        raise KeyboardInterrupt

    def dropped(unraisable: Any) -> None:
        if isinstance(unraisable.exc_value, KeyboardInterrupt) and signalled:
            threading.Timer(_RETRY_SECONDS, signal.raise_signal, signalled[-1:]).start()
        else:
            hook(unraisable)

    hook, sys.unraisablehook = sys.unraisablehook, dropped
    heard = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, interrupt) for number in heard}
    try:
        yield
        if signalled:
            raise KeyboardInterrupt
    except Exception:
        if signalled:
            raise KeyboardInterrupt from None
        raise
    finally:
        sys.unraisablehook = hook
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


@contextmanager
def exiting(source: str) -> Iterator[None]:
    """Turn each failure into a few lines and its exit status. A crash must not read as 1."""
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        for category in (Notice, AccuracyWarning):
            warnings.simplefilter("once", category)
        try:
            with _interruptible():
                yield
                sys.stdout.flush()
            return
        except InputError as error:
            if error.place.partition(".")[0] in ("arrivals", "service", "queue"):
                error.file = error.file or source
            status, message = BAD_INPUT, f"error: {error}"
        except NoMethodError as error:
            status = NO_METHOD
            message = f"{source}: no exact method: {error}.\n`lindley simulate` runs any model."
        except KeyboardInterrupt as error:
            status, message = (
                INTERRUPTED,
                " ".join(["Interrupted.", *getattr(error, "__notes__", ())]),
            )
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            status, message = BROKEN_PIPE, ""
        except MemoryError:
            status, message = FAULT, f"error: {source}: out of memory; ask for fewer measures"
        except Exception:
            status, message = FAULT, f"{traceback.format_exc()}error: this is a fault in Lindley"
    if message:
        say(message)
    raise typer.Exit(status)
