"""Ctrl-C gives status 130 and one line, wherever it falls."""

import pytest

AT_AN_IMPORT = """
import signal, sys, time
from lindley.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)

def plainly():
    signal.raise_signal(signal.SIGINT)

def as_an_import_error():
    try:
        plainly()
    except KeyboardInterrupt:
        raise ImportError("as a C extension reports it") from None

def in_a_callback():
    type("Dropped", (), {{"__del__": lambda self: plainly()}})()
    for _ in range(3000):
        time.sleep(0.01)

sys.addaudithook(lambda event, args: event == "import" and args[0] == {module!r} and {how}())
sys.argv = ["lindley", "solve", "mm1"]
main()
"""


@pytest.mark.parametrize(
    ("module", "how"),
    [
        ("typer", "plainly"),
        ("numpy", "plainly"),
        ("numpy", "as_an_import_error"),
        ("numpy", "in_a_callback"),
    ],
)
def test_while_a_module_loads(spawn, module, how):
    process = spawn("-c", AT_AN_IMPORT.format(module=module, how=how))
    assert (*process.communicate(), process.returncode) == ("", "Interrupted.\n", 130)
