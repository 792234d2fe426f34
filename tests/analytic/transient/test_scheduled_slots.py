"""The discrete queues under a schedule, against the law of the whole queue, slot by slot."""

from collections import Counter, defaultdict
from functools import cache

import numpy as np
import pytest
from scipy import stats

import lindley
from lindley import Model

SLOTS = 1, 2, 1
SPEEDS = 1, 0, 1
D0 = [[0.5, 0.1], [0.2, 0.5]]
MARKS = {"a": [[0.1, 0.1], [0.0, 0.1]], "b+a": [[0.0, 0.2], [0.15, 0.05]]}
PHASES = np.array([7, 8]) / 15
LAWS = {"a": {1: 0.7, 2: 0.3}, "b": {3: 1.0}}


def pmf(table):
    return {"dist": "pmf", "values": list(table), "p": list(table.values())}


def solved(measures, **keys):
    return lindley.solve(Model(time="discrete", **keys), measures=measures)


def assert_law(found, weights):
    total, values = sum(weights.values()), np.arange(max(weights) + 2)
    assert found.pmf(values) == pytest.approx([weights[n] / total for n in values], abs=1e-12)
    third = sum(n**3 * weight for n, weight in weights.items()) / total
    assert found.moment(3) == pytest.approx(third, rel=1e-9)


def assert_laws(expected, **keys):
    result = solved(sorted({name for name, _ in expected}), **keys)
    for (name, period), weights in expected.items():
        assert_law(result[name] if period is None else result.periods[period][name], weights)


def lasts(instant, work):
    """The slots from an instant until this work is done."""
    speeds = [*np.repeat(SPEEDS, SLOTS), *[1] * work][instant:]
    return int(np.searchsorted(np.cumsum([0, *speeds]), work))


def record(seen, period, instant, values, p):
    for name, value in values.items():
        seen[name, period][value] += p
        seen[name, None][value] += p
        if instant == sum(SLOTS[: period + 1]) and name in ("in_system", "in_queue", "workload"):
            seen[f"{name}@end", period][value] += p


def one_by_one(first, arrivals, services):
    """A state is (phase, service state, queue), and a queue holds each (class, slots left)."""

    def joined(state, queue, names):
        if not names:
            return [(state, queue, 1.0)]
        return [
            (last, whole, p * q)
            for slots, after, p in services(state, names[0])
            for last, whole, q in joined(after, (*queue, (names[0], slots)), names[1:])
        ]

    law, seen = defaultdict(float), defaultdict(Counter)
    for (phase, state, names), p in first.items():
        for after, queue, q in joined(state, (), names):
            law[phase, after, queue] += p * q
    for instant, period in enumerate(np.repeat(range(3), SLOTS).tolist(), 1):
        before, law = law, defaultdict(float)
        for (phase, state, queue), p in before.items():
            if queue and SPEEDS[period]:
                (name, left), *rest = queue
                queue = (*[(name, left - 1)] * (left > 1), *rest)
            for names, target, q in arrivals(period, phase):
                for after, whole, r in joined(state, queue, names):
                    law[target, after, whole] += p * q * r
                    work = sum(slots for _, slots in queue)
                    for name, slots in whole[len(queue) :]:
                        for base, ahead in (("waiting", work), ("sojourn", work + slots)):
                            time = timed(instant, ahead)
                            record(
                                seen, period, 0, {base: time, f"{base}[{name}]": time}, p * q * r
                            )
                        work += slots
        for (_, _, queue), p in law.items():
            names = [name for name, _ in queue]
            values = {"in_system": len(queue), "in_queue": len(queue[1:])}
            values |= {"workload": sum(slots for _, slots in queue), "in_service": len(queue[:1])}
            values |= {"in_system[a]": names.count("a"), "in_queue[a]": names[1:].count("a")}
            record(seen, period, instant, values, p)
    return seen


timed = cache(lasts)


def test_classes_in_batches_from_a_backlog_through_an_outage():
    def arrivals(period, phase):
        blocks = {"": D0, **MARKS}.items()
        moves = [(name, k, block[phase][k]) for name, block in blocks for k in (0, 1)]
        return [(name.replace("+", ""), k, p) for name, k, p in moves if p]

    alone, pairs = (PHASES @ np.sum(MARKS[name], axis=1) for name in ("a", "b+a"))
    shares = dict(zip("ab", np.array([alone + pairs, pairs]) / (alone + 2 * pairs), strict=True))
    first = {
        (phase, 0, one + two): PHASES[phase] * shares[one] * shares[two]
        for phase in (0, 1)
        for one in "ab"
        for two in "ab"
    }
    assert_laws(
        one_by_one(first, arrivals, lambda _, name: [(n, 0, p) for n, p in LAWS[name].items()]),
        arrivals={"kind": "mmap", "D0": D0, "D": MARKS},
        service={"classes": {name: pmf(law) for name, law in LAWS.items()}},
        schedule={"period": SLOTS, "speed": SPEEDS, "start": 2},
    )


def test_semi_markov_service_with_two_streams_whose_rate_varies():
    switch, laws, clocks = [[0.8, 0.2], [0.6, 0.4]], list(LAWS.values()), (2, 0, 1)

    def arrivals(period, _):
        a, b = 0.5 * clocks[period], 0.1 * clocks[period]
        chances = {"": (1 - a) * (1 - b), "a": a * (1 - b), "b": (1 - a) * b, "ab": a * b}
        return [(names, 0, p) for names, p in chances.items() if p]

    def services(state, _):
        return [(n, k, p * switch[state][k]) for n, p in laws[state].items() for k in (0, 1)]

    assert_laws(
        one_by_one({(0, 0, ""): 0.75, (0, 1, ""): 0.25}, arrivals, services),
        arrivals=[{"kind": "bernoulli", "p": p, "class": c} for p, c in ((0.5, "a"), (0.1, "b"))],
        service={"switch": switch, "states": [pmf(law) for law in laws]},
        schedule={"period": SLOTS, "speed": SPEEDS, "rate": [0.6 * c for c in clocks]},
    )


GAPS, SIZES, BULKS, DURATIONS = (
    {1: 0.5, 3: 0.5},
    {1: 0.6, 3: 0.4},
    {2: 0.3, 4: 0.7},
    {1: 0.4, 2: 0.6},
)


@cache
def filling(ahead):
    """The slots of the services that so many customers fill."""
    law = Counter()
    for bulk, p in BULKS.items():
        for slots, q in DURATIONS.items():
            for more, r in (filling(ahead - bulk) if bulk <= ahead else {-slots: 1}).items():
                law[slots + more] += p * q * r
    return law


def starting(due, waiting, serving, left, bulks=BULKS):
    if left or not waiting:
        return [((due, waiting, serving * bool(left), left), 1.0)]
    takes = [(min(bulk, waiting), p) for bulk, p in bulks.items()]
    return [((due, waiting - n, n, k), p * q) for n, p in takes for k, q in DURATIONS.items()]


def bulk_slot(law, speed, bulks=BULKS, arrived=lambda *_: None):
    """A state is (slots until a batch, waiting, in service, slots left)."""
    after = defaultdict(float)
    for (due, waiting, serving, left), p in law.items():
        comes = [(gap, n, q * r) for gap, q in GAPS.items() for n, r in SIZES.items()]
        for gap, size, q in comes if due == 1 else [(due - 1, 0, 1)]:
            arrived(range(waiting, waiting + size), max(left - speed, 0), p * q)
            for state, r in starting(gap, waiting + size, serving, max(left - speed, 0), bulks):
                after[state] += p * q * r
    return after


def bulk_start(present, bulks=BULKS):
    law = defaultdict(float)
    for gap, p in GAPS.items():
        for state, q in starting(gap, present, 0, 0, bulks):
            law[state] += p * q
    return law


def bulk_model(bulks=BULKS):
    return {
        "arrivals": {"kind": "renewal", "interarrival": pmf(GAPS), "batch_size": pmf(SIZES)},
        "service": {"time": pmf(DURATIONS), "bulk": pmf(bulks)},
        "schedule": {"period": SLOTS, "speed": SPEEDS, "start": 5},
    }


def test_bulk_service_from_a_backlog_through_an_outage():
    law, seen = bulk_start(5), defaultdict(Counter)
    for instant, period in enumerate(np.repeat(range(3), SLOTS).tolist(), 1):

        def arrived(places, left, p, instant=instant, period=period):
            for work, q in (each for ahead in places for each in filling(ahead).items()):
                for own, r in DURATIONS.items():
                    times = (timed(instant, left + work + more) for more in (0, own))
                    values = dict(zip(("waiting", "sojourn"), times, strict=True))
                    record(seen, period, 0, values, p * q * r)

        law = bulk_slot(law, SPEEDS[period], arrived=arrived)
        for (_, waiting, serving, left), p in law.items():
            values = {"in_system": waiting + serving, "in_queue": waiting, "in_service": serving}
            record(seen, period, instant, values, p)
            for work, q in filling(max(waiting - 1, 0)).items():
                for own, r in DURATIONS.items():
                    values = {"workload": left + (work + own) * bool(waiting)}
                    record(seen, period, instant, values, p * q * r)
    assert_laws(seen, **bulk_model())


@pytest.mark.parametrize("bulks", [BULKS, {1: 1.0}])
def test_the_clearing_time_counts_from_the_last_change(bulks):
    law, cleared = bulk_start(5, bulks), []
    for speed in (1, 0, 0):
        law = bulk_slot(law, speed, bulks)
    for _ in range(25):
        cleared.append(sum(p for state, p in law.items() if not state[1]))
        law = bulk_slot({state: p for state, p in law.items() if state[1]}, 1, bulks)
    found = solved(["clearing_time"], **bulk_model(bulks))["clearing_time"]
    assert found.pmf(range(25)) == pytest.approx(cleared, abs=1e-10)
    assert np.isinf(found.mean()) == (bulks != BULKS)


@pytest.mark.parametrize("p", [0.2, 0.7])
def test_the_clearing_time_of_geo_geo_1_is_a_gamblers_ruin(p):
    found = solved(
        ["clearing_time"],
        arrivals={"kind": "bernoulli", "p": p},
        service={"time": {"dist": "geometric", "p": 0.5}},
        schedule={"period": 10, "periods": 1, "start": 4},
    )["clearing_time"]
    if p < 0.5:
        assert found.mean() == pytest.approx(3 / (0.5 - p), rel=1e-9)
    else:
        assert found.sf(np.inf) == pytest.approx(1 - ((1 - p) / p) ** 3, abs=1e-10)
        assert found.to_dict()["quantiles"]["0.5"] == "inf"


@pytest.mark.parametrize("bulk", [1, 2])
def test_a_periodic_start_is_the_limit_of_repeating(bulk):
    names = ["waiting", "sojourn", "in_system", "in_service", "workload@end", "clearing_time"]

    def repeated(cycles, start):
        rates, speeds = [0.3, 0.1, 0.05, 0.05], [1, 0, 1, 1]
        return solved(
            names[: 5 + (cycles == 1)],
            arrivals={"kind": "bernoulli", "p": 0.2},
            service={"time": {"dist": "geometric", "p": 0.8}, "bulk": bulk},
            schedule={
                "period": 2,
                "rate": rates * cycles,
                "speed": speeds * cycles,
                "start": start,
            },
        )

    cycle, long = repeated(1, "periodic"), repeated(20, 0)
    for name in names[:5]:
        for k in range(4):
            expected = long.periods[60 + k][name].pmf(range(12))
            assert cycle.periods[k][name].pmf(range(12)) == pytest.approx(expected, abs=1e-9)
    nobody_waits = long.periods[61]["workload@end"].pmf(0)
    assert nobody_waits < cycle["clearing_time"].pmf(0) < 1


def test_an_outage_from_empty_holds_all_who_came():
    result = solved(
        ["in_system@end", "workload@end"],
        arrivals={"kind": "bernoulli", "p": 0.3},
        service={"time": 2},
        schedule={"period": [500, 1], "speed": [0, 1]},
    ).periods[0]
    came = stats.binom(500, 0.3).pmf(np.arange(300))
    assert result["in_system@end"].pmf(range(300)) == pytest.approx(came, abs=1e-12)
    assert result["workload@end"].pmf(range(0, 600, 2)) == pytest.approx(came, abs=1e-12)


@pytest.mark.parametrize("bulk", [None, 2])
def test_a_period_that_the_stream_passes_by_has_no_wait(bulk):
    """The only customer comes at 4, and stays for two slots."""
    model = Model(
        time="discrete",
        arrivals={"kind": "renewal", "interarrival": 4},
        service={"time": 2, "bulk": bulk},
        schedule={"period": [3, 1, 2]},
    )
    periods = lindley.solve(model).to_dict()["periods"]
    assert ["sojourn" in each["measures"] for each in periods] == [False, True, False]
    assert periods[1]["measures"]["sojourn"]["mean"] == pytest.approx(2)
