"""Right records of any model have no impossible row, however they are written."""

import numpy as np
import pandas as pd
import pytest

import lindley
from lindley.sim.settings import Settings
from lindley.validation.records.judging import ExternalRecords
from lindley.validation.records.reading.table import read_record_table


def any_model(rng):
    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    def sometimes(value, share=0.3):
        return value if rng.random() < share else None

    def law(mean):
        if discrete:
            return one_of(max(round(mean), 1), {"dist": "geometric", "p": 1 / max(mean, 1.1)})
        return one_of(
            round(mean, 1) or 0.1,
            {"dist": "exponential", "mean": mean},
            {"dist": "uniform", "low": mean / 2, "high": 1.5 * mean},
            {"dist": "lognormal", "mu": np.log(mean) - 0.5, "sigma": 1},
        )

    while True:
        discrete, servers = rng.random() < 0.25, one_of(1, 1, 2, 3, 8)
        discipline = one_of("fifo", "fifo", "lifo", "random", "priority", "preemptive", "ps")
        bulk = sometimes(one_of(4, {"dist": "pmf", "values": [2, 5], "p": [0.5, 0.5]}), 0.2)
        batch = sometimes({"dist": "geometric", "p": 0.5})
        gap = 12 * (2 if batch else 1) / (servers * (3.5 if bulk else 1) * rng.uniform(0.3, 1.2))
        stream = {"kind": "renewal", "batch_size": batch}
        least = sometimes(3, 0.6) if bulk else None
        keys = {
            "time": "discrete" if discrete else "continuous",
            "arrivals": [stream | {"class": name, "interarrival": law(gap)} for name in "ab"],
            "service": {"time": law(6), "bulk": bulk, "min_bulk": least},
            "queue": {
                "servers": servers,
                "discipline": discipline,
                "priority": ["b", "a"] if discipline.startswith("pr") else None,
                "capacity": sometimes(servers + int(rng.integers(8))),
                "patience": sometimes(law(8)),
                "vacation": sometimes(law(5), 0.2),
            },
        }
        keys["service"]["linger"] = sometimes(4, 0.5) if least else None
        for table in (*keys["arrivals"], keys["service"], keys["queue"]):
            for key in [key for key, value in table.items() if value is None]:
                del table[key]
        try:
            return lindley.Model(**keys)
        except lindley.InputError:
            continue


def writings(model, frame, rng):
    """Each is the same run, as some simulator would have written it."""
    plain = frame[["arrival", "start", "departure", "class"]]
    times = plain.columns[:3]
    first, last = np.sort(rng.choice(plain["arrival"], 2))
    yield "shuffled", plain.sample(frac=1, random_state=1)
    yield "no classes", plain.drop(columns="class")
    yield "served only", plain.dropna()
    yield "unserved undated", plain.assign(departure=plain["departure"].where(plain["start"] >= 0))
    yield "cut by departure", plain[plain["departure"].between(first, last)]
    yield "cut by arrival", plain[plain["arrival"].between(first, last)]
    ended = plain[plain["arrival"] <= last]
    yield "unfinished rows", ended.assign(**{t: ended[t].where(ended[t] <= last) for t in times})
    yield "replications", pd.concat([plain[k:].assign(run=k) for k in (0, 50, 200)])
    if model.discrete:
        return
    for decimals in (0, 2):
        yield f"{decimals} decimals", plain.round(decimals)
        cut = plain[plain["departure"].between(first, last)]
        yield f"cut, {decimals} decimals", cut.round(decimals)
    yield (
        "whole seconds of an epoch",
        plain.assign(**{t: np.floor(plain[t]) + 1.7e9 for t in times}),
    )
    yield "single precision", plain.astype(dict.fromkeys(times, "float32"))
    yield "six digits", plain.assign(**{t: plain[t].map("{:g}".format).map(float) for t in times})
    if model.queue.discipline != "ps":
        yield "from service", frame[["arrival", "service", "departure", "class"]].round(2)
        whole = {t: np.floor(frame[t] / 4) * 4 for t in ("arrival", "service", "departure")}
        yield "from service, cut to a coarse clock", pd.DataFrame(whole | {"class": frame["class"]})
    if model.queue.discipline not in ("ps", "preemptive"):
        parts = frame[["arrival", "waiting", "service"]].round(1)
        start = parts["arrival"] + parts["waiting"]
        end = (start + parts["service"]).fillna(plain["departure"].round(1))
        yield "sums of rounded", plain.assign(arrival=parts["arrival"], start=start, departure=end)


@pytest.mark.parametrize("seed", range(10))
def test_right_records_have_no_impossible_row(seed):
    rng = np.random.default_rng(seed)
    model = any_model(rng)
    frame = lindley.records(model, customers=1500, seed=seed)
    for name, records in writings(model, frame, rng):
        if records["departure"].count() > 20:
            external = ExternalRecords(model, read_record_table(records), Settings(seed))
            assert not external.mechanics().findings, (name, model)
