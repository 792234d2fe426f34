"""The command line. Nothing is imported here, so that Ctrl-C is caught from the first moment."""

import os
import signal
import sys


def _leave(signal_number: int, frame: object) -> None:
    """Before and after a command's work there is nothing to tidy, and a traceback to avoid."""
    os.write(2, b"Interrupted.\n")
    os._exit(128 + signal.SIGINT)


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:  # As it is in a background job.
            signal.signal(number, _leave)
    for stream in (sys.stdout, sys.stderr):
        # A name in another script must not crash a terminal that cannot show it.
        getattr(stream, "reconfigure", lambda errors: None)(errors="backslashreplace")
    from lindley.cli.application import app

    app(prog_name="lindley")


def __getattr__(name: str) -> object:
    """`app` is the Typer application, for a program that runs the command in its own process."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from lindley.cli.application import app

    return app
