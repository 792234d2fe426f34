"""`lindley solve --json` where phases or tables are very long: CPU time and peak memory."""

import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from scipy import optimize

from benchmarks.rows import Point

MOST_MEGABYTES = 500

_ERLANG = """
arrivals = { kind = "renewal", interarrival = { dist = "erlang", k = 500, mean = 1.25 } }
service = { time = { dist = "exponential", mean = 1 } }
"""
_SLOTS = """
time = "discrete"
arrivals = { kind = "bernoulli", p = 8e-6 }
service = { time = 100000 }
"""


def _point(study: str, size: int, text: str, mean_wait: float) -> Point:
    with tempfile.TemporaryDirectory() as folder:
        model, result = Path(folder, "model.toml"), Path(folder, "result.json")
        model.write_text(text)
        command = [sys.executable, "-m", "lindley", "solve", str(model), "--json"]
        with result.open("w") as output:
            process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
            _, _, usage = os.wait4(process.pid, 0)
        written = result.stat().st_size / 1e6
        error = abs(json.loads(result.read_text())["measures"]["waiting"]["mean"] / mean_wait - 1)
    if not error < 1e-9:
        raise AssertionError(f"{study}: the mean wait is off by {error:.0e}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    missed = f", over the target of {MOST_MEGABYTES}" * (megabytes > MOST_MEGABYTES)
    check = f"mean wait within {error:.0e}; {megabytes:.0f} MB{missed}; {written:.1f} MB written"
    return Point(study, size, usage.ru_utime + usage.ru_stime, check)


def commands() -> list[Point]:
    root = optimize.brentq(lambda z: math.log(z) + 500 * math.log1p((1 - z) / 400), 0.1, 0.9)
    return [
        _point("E_k/M/1 as JSON: stages", 500, _ERLANG, root / (1 - root)),
        _point("Geo/D/1 as JSON: slots in a service", 100_000, _SLOTS, 0.8 * 99_999 / 0.4),
    ]
