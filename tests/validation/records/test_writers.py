"""Other ways in which simulators write a right run, and faults near the ends of a file."""

import heapq

import numpy as np
import pandas as pd
import pytest
from judged_records import found, judged, queue, table

import lindley

pytestmark = pytest.mark.filterwarnings("ignore::lindley.AccuracyWarning")

PATIENCE = {"dist": "exponential", "mean": 1.5}


def fifo(rate, servers, places=np.inf, patience=None, count=6000):
    """Exponential times. The unserved have no start, and keep the service drawn for them."""
    rng, rows, free, present = np.random.default_rng(3), [], [0.0] * servers, []
    for now in rng.exponential(1 / rate, count).cumsum():
        present = [left for left in present if left > now]
        start, service = max(now, free[0]), rng.exponential()
        limit = now + rng.exponential(patience) if patience else np.inf
        if len(present) >= places:
            start, left = np.nan, now
        elif start > limit:
            start, left = np.nan, limit
        else:
            heapq.heapreplace(free, left := start + service)
        present.append(left)
        rows.append((now, start, left, service))
    return pd.DataFrame(rows, columns=["arrival", "start", "departure", "service"])


def model(rate, **keys):
    return queue(**keys) | {"arrivals": {"kind": "poisson", "rate": rate}}


def as_started(run):
    return run.assign(start=run["start"].fillna(run["departure"])).drop(columns="service")


def as_waits(run):
    wait = as_started(run)["start"] - run["arrival"]
    return run[["arrival", "service"]].assign(wait=wait)


WRITERS = {
    "a service of no length": as_started,
    "the same, rounded": lambda run: as_started(run).round(3),
    "a wait and no service": lambda run: as_waits(run).assign(
        service=run["service"].where(run["start"].notna())
    ),
    "a wait and an outcome": lambda run: as_waits(run).assign(
        outcome=np.where(run["start"].isna(), "abandoned", "served")
    ),
    "fewer digits in the arrivals": lambda run: run.round({"arrival": 2}),
    "more digits in the arrivals": lambda run: run.round({"start": 2, "departure": 2}),
}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("limit", ["capacity", "patience"])
def test_right_records_agree(writer, limit):
    if limit == "capacity":
        run, keys = fifo(2, 2, places=4), {"capacity": 4}
    else:
        run, keys = fifo(2, 2, patience=1.5), {"patience": PATIENCE}
    assert judged(model(2, servers=2, **keys), WRITERS[writer](run)).verdict == "agree"


def test_a_lost_customer_may_keep_its_drawn_service_time():
    run = fifo(2, 2, places=4, count=200)
    read = lindley.read_records(run.drop(columns="start"))
    np.testing.assert_allclose(read["start"], run["start"])


def test_services_of_no_length_are_refused_where_rounding_makes_many():
    with pytest.raises(lindley.InputError, match="outcome column"):
        judged(model(2, servers=2, capacity=4), as_started(fifo(2, 2, places=4)).round(1))


def test_a_few_losses_among_services_that_were_rounded_to_nothing():
    run = fifo(1, 2, places=10)
    assert 0 < run["start"].isna().sum() < 20
    assert not judged(model(1, servers=2, capacity=10), as_started(run).round(3)).findings


def test_the_lost_of_a_batch_stand_behind_its_served():
    keys = model(0.8, servers=2, capacity=2)
    keys["arrivals"]["batch_size"] = {"dist": "geometric", "p": 0.5}
    run = lindley.records(keys, customers=12_000, seed=4)
    run = as_started(run[["arrival", "start", "departure", "service"]])
    assert judged(keys, run).verdict == "agree"


def test_a_few_rows_with_four_significant_digits():
    rows = [(8.765, 8.765, 9.765), (9.004, 9.765, 10.77), (10.11, 10.77, 11.76)]
    assert not judged(queue({"time": 1}), table(*rows)).findings


def test_a_missing_server_is_traced_to_the_first_who_waited():
    run = fifo(2.4, 3, count=400)
    waited = np.flatnonzero(run["start"] > run["arrival"])
    assert found(judged(model(2.4, servers=4), run))[0] == (
        "idle-server",
        len(waited),
        waited[0] + 1,
    )
    assert "at most 3 of the 4 servers busy" in repr(judged(model(2.4, servers=4), run[:40]))


def test_a_missing_place_is_traced_to_the_first_loss():
    run = fifo(3, 3, places=3, count=400)
    lost = np.flatnonzero(run["start"].isna())
    assert found(judged(model(3, servers=4, capacity=4), run))[0] == (
        "capacity",
        len(lost),
        lost[0] + 1,
    )


@pytest.mark.parametrize(
    ("middle", "rule"), [((3.01, 3.52, 4.03), "idle-server"), ((3.01, None, None), "capacity")]
)
def test_unseen_customers_hold_only_servers_that_were_never_seen_busy(middle, rule):
    """Three of four are busy before and after, so two at most can be held by others."""
    rows = [(t + k / 7, t + k / 7, t + 1 + k / 7) for t in (0.1, 5.1) for k in range(3)]
    assert found(judged(queue(servers=4, capacity=4), table(*rows, middle))) == [(rule, 1, 7)]
    assert not judged(queue(servers=6, capacity=6), table(*rows, middle)).findings


@pytest.mark.parametrize("decimals", [12, 3])
def test_a_missing_place_is_named_beside_patience(decimals):
    run = fifo(2.4, 2, places=4, patience=1.5).round(decimals)
    result = judged(model(2.4, servers=2, capacity=5, patience=PATIENCE), run)
    assert result.findings[0].rule == "capacity"
    assert judged(model(2.4, servers=2, capacity=4, patience=PATIENCE), run).verdict == "agree"
