"""A million rows in each format and spelling, beside pandas reading the same rows as ISO CSV."""

import bz2
import gzip
import lzma
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import lindley
from benchmarks.rows import Row

ROWS = 1_000_000
SPELLINGS = {
    "CSV, 31.01.2024": "%d.%m.%Y %H:%M:%S.%f",
    "CSV, 1/31/2024 6:17 PM": "%m/%d/%Y %I:%M:%S.%f %p",
    "CSV, Wed Jan 31": "%a %b %d %H:%M:%S.%f %Y",
}


def _logs(frame: pd.DataFrame, folder: Path) -> Iterator[tuple[str, object, dict[str, object]]]:
    path, keys = folder / "log", {"timestamp": "time", "service": "work"}

    def text(head: str, spelling: str, line: str) -> bytes:
        stamps = frame["time"].dt.strftime(spelling)
        return (head + "".join(map(line.format, stamps, frame["work"]))).encode()

    def saved(content: bytes) -> Path:
        path.write_bytes(content)
        return path

    iso = text("time,work\n", "%Y-%m-%d %H:%M:%S.%f", "{},{}\n")
    yield "CSV, ISO", saved(iso), keys
    yield "gzip", saved(gzip.compress(iso, 1)), keys
    yield "bzip2", saved(bz2.compress(iso, 1)), keys
    yield "xz", saved(lzma.compress(iso, preset=0)), keys
    for name, spelling in SPELLINGS.items():
        yield name, saved(text("time,work\n", spelling, "{},{}\n")), keys
    epoch = frame["time"].astype("datetime64[us]").astype(np.int64) / 1e6
    yield "CSV, epoch", saved(frame.assign(time=epoch).to_csv(index=False).encode()), keys
    line = '192.0.2.1 - - [{}] "GET /a/b HTTP/1.1" 200 512 "-" "Mozilla/5.0 (X11; Linux)" {}\n'
    web = saved(text("", "%d/%b/%Y:%H:%M:%S.%f +0000", line))
    yield "nginx", web, {"service": "request_time"}
    w3c = text("#Fields: date time cs-method work\n", "%Y-%m-%d %H:%M:%S.%f", "{} GET {}\n")
    yield "W3C, date and time apart", saved(w3c), {"service": "work"}
    line = '{{"time": "{}", "use": {{"work": {}}}}}\n'
    nested = saved(text("", "%Y-%m-%dT%H:%M:%S.%fZ", line))
    yield "JSON Lines", nested, keys | {"service": "use.work"}
    yield "DataFrame", frame, keys
    frame.to_parquet(path)
    yield "Parquet", path, keys
    frame[: ROWS // 10].to_excel(folder / "log.xlsx", index=False)
    yield "xlsx, a tenth of the rows", folder / "log.xlsx", keys


def log_rows() -> list[Row]:
    rng = np.random.default_rng(1)
    after = rng.integers(1, 600, ROWS).cumsum()
    stamps = pd.Timestamp("2024-01-30") + pd.to_timedelta(after, "ms")
    frame = pd.DataFrame({"time": stamps, "work": rng.integers(1, 400, ROWS) / 1000})
    rows, peer = [], 0.0
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for name, source, keys in _logs(frame, Path(folder)):
            began = time.process_time()
            times = lindley.load(source, **keys).trace.times
            ours = time.process_time() - began
            if not peer:
                pd.read_csv(source, parse_dates=["time"])
                peer = time.process_time() - began - ours
            if not np.array_equal(times, (after[: len(times)] - after[0]) / 1000):
                raise AssertionError(f"{name}: the times differ")
            rows.append(Row(name, "pandas, ISO CSV", ours, peer, None, "the same times"))
    return rows
