"""Make the bundled log `example-log`: an hour of made-up requests to a text-generating service.

The rate drifts, with bursts on top, and the numbers of tokens are lognormal.
"""

import gzip
from pathlib import Path

import numpy as np

rng = np.random.default_rng(2024)
second = np.arange(3600)
bursting = np.repeat(rng.random(360) < 0.08, 10)
counts = rng.poisson((1.8 + 0.6 * np.sin(2 * np.pi * second / 1200)) * np.where(bursting, 3, 1))
arrivals = np.sort(np.repeat(second, counts) + rng.random(counts.sum()))
stamps = np.datetime64("2024-03-01T09:00") + (1000 * arrivals).astype("timedelta64[ms]")
tokens = np.ceil(rng.lognormal(4.2, 0.8, len(stamps))).astype(int)
rows = "".join(f"{stamp},{count}\n" for stamp, count in zip(stamps, tokens, strict=True))
target = Path(__file__).parents[1] / "front/bundled/example-log.csv.gz"
target.write_bytes(gzip.compress(f"time,tokens\n{rows}".encode(), mtime=0))
