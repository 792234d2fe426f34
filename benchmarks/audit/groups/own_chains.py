"""Users' chains with closed forms: steady states, passage times and periods."""

import math
from fractions import Fraction

import numpy as np
from scipy import stats

import lindley
from benchmarks.audit import draws
from benchmarks.audit.judging import Reading, against, mean, moment, pmf

COUNT = 240


def _small(measure, method, *arguments):
    return Reading(measure, method, arguments, 1e-6, 1e-280)


def _birth_death(up, down, hidden, **keys):
    """With `hidden`, the level is used in a way that keeps its repetition from being proved."""

    def transitions(n):
        n = int(n) if hidden else n
        yield n + 1, up(n)
        yield n - 1, down(n) if n else 0, "down"

    return lindley.Chain(keys.pop("start", 0), transitions, **keys)


def _product_form(up, down, last):
    logs = np.cumsum([0, *(math.log(up(n) / down(n + 1)) for n in range(last))])
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def _valleys(rng):
    """Two peaks, of any heights, and a start anywhere."""
    unit, (fall, rise) = draws.unit(rng), rng.uniform(0.3, 0.9, 2)
    first = int(draws.between(rng, 5, 3000))
    second = first + int(first * math.log(fall) / math.log(rise) + rng.uniform(-1, 1) * 5) + 5

    def up(n):
        return unit * (1 / rise if first <= n < second else fall)

    p = _product_form(up, lambda n: unit, second + 600)
    keys = {"start": int(rng.integers(second)), "measures": {"n": lambda n: n}}
    answers = [
        (mean("n"), p @ np.arange(len(p))),
        (pmf("n", 0), p[0]),
        (pmf("n", second), p[second]),
    ]
    return _birth_death(up, lambda n: unit, rng.random() < 0.5, **keys), answers


def _erlang_a(rng):
    """The peak may lie far from the start."""
    servers, unit = int(draws.between(rng, 1, 3000)), draws.unit(rng)
    offered, patience = servers * rng.uniform(0.3, 1.5), draws.between(rng, 0.05, 100)

    def down(n):
        return unit * (min(n, servers) + max(n - servers, 0) * patience)

    p = _product_form(lambda n: unit * offered, down, 14 * servers + 400)
    far = int(np.flatnonzero(p > 10.0 ** -rng.uniform(3, 60))[-1])
    measures = {"n": lambda n: n, "far": lambda n: n >= far}
    answers = [
        (mean("n"), p @ np.arange(len(p))),
        (mean("flow[down]"), unit * offered),
        (_small("far", "mean"), p[far:].sum()),
        (_small("n", "pmf", far), p[far]),
    ]
    return _birth_death(lambda n: unit * offered, down, False, measures=measures), answers


def _retrial(rng):
    """M/M/1 with retries (Falin and Templeton, "Retrial queues", section 1.2)."""
    load, retry = rng.uniform(0.05, 0.97), draws.between(rng, 1e-3, 1e6)

    def transitions(state):
        busy, orbit = state
        yield ((1, orbit + 1) if busy else (1, orbit)), load
        yield ((0, orbit), 1) if busy else ((1, orbit - 1), orbit * retry)

    measures = {"busy": lambda state: state[0], "orbit": lambda state: state[1]}
    answers = [(mean("busy"), load), (mean("orbit"), load**2 * (1 + 1 / retry) / (1 - load))]
    return lindley.Chain((0, 0), transitions, measures=measures), answers


def _tandem(rng):
    """Jackson's product form, with stations up to eight decades apart."""
    count = int(rng.integers(2, 4))
    loads = rng.uniform(0.05, 0.85 if count == 2 else 0.45, count)
    loads[rng.integers(count)] *= draws.one_of(rng, [1, 1e-4, 1e-8])

    def transitions(state):
        yield (state[0] + 1, *state[1:]), 1
        for k in np.flatnonzero(state).tolist():
            yield tuple(n - (j == k) + (j == k + 1) for j, n in enumerate(state)), 1 / loads[k]

    measures = {"all": sum, "last": lambda state: state[-1]}
    answers = [
        (mean("all"), (loads / (1 - loads)).sum()),
        (pmf("all", 0), (1 - loads).prod()),
        (_small("last", "sf", 2), loads[-1] ** 3),
    ]
    return lindley.Chain((0,) * count, transitions, measures=measures), answers


def _batches(rng):
    """M^X/H2/1, by Pollaczek and Khinchine's formula. The branches may be far apart."""
    load, size = draws.load(rng), int(rng.integers(1, 6))
    times = np.array([1, draws.between(rng, 1, 1e8)]) * draws.unit(rng)
    chances = np.array([times[1], times[0]]) / times.sum()
    first, second = chances @ times, 2 * chances @ times**2
    rate, sign = load / first / size, draws.one_of(rng, [1, -1])

    def transitions(state):
        branch, n = state
        yield (branch, n + sign * size), rate
        for following in (0, 1) if n else ():
            yield (following, n - sign), chances[following] / times[branch]

    wait = (rate * size * second + (size - 1) * first) / (2 * (1 - load))
    chain = lindley.Chain((0, 0), transitions, measures={"n": lambda state: state[1]})
    return chain, [(mean("n"), sign * rate * size * (wait + first)), (pmf("n", 0), 1 - load)]


def _overflow(rng):
    """The time for M/M/1 to fill, in either kind of time, from the recursion in exact fractions."""
    load, discrete = rng.uniform(0.2, 1.5), rng.random() < 0.5
    down = 1 / (1 + load) * rng.uniform(0.1, 1) if discrete else draws.unit(rng)
    up, top = load * down, int(rng.integers(2, 60))
    # The climb from n to n + 1 is a stay, and after a fall two climbs: from n - 1, and from n.
    first = variance = climb = square = Fraction(0)
    rise = Fraction(up)
    for n in range(top):
        fall, lower = Fraction(down if n else 0), climb
        climb = (1 + fall * lower) / rise
        square = ((2 * climb - discrete) + fall * (square + 2 * lower * climb)) / rise
        first, variance = first + climb, variance + square - climb**2
    first, second = float(first), float(variance + first**2)
    name = "time_to[full]"
    answers = [(mean(name), first), (moment(name, 2), second)]
    if discrete:
        answers.append((_small(name, "cdf", top), up**top))
    if first * up > 1e13:
        answers.append((_small(name, "sf", 3 * first), math.exp(-3)))
    keys = {
        "time_to": {"full": lambda n: n >= top},
        "time": "discrete" if discrete else "continuous",
    }
    return _birth_death(lambda n: up, lambda n: down, False, **keys), answers


def _periods(rng):
    """M(t)/M(t)/∞ from empty stays Poisson."""
    unit, count = draws.unit(rng), int(rng.integers(1, 6))
    rates = rng.uniform(0, 1, count) * draws.between(rng, 0.1, 200) * (rng.random(count) < 0.8)
    speeds, lengths = rng.uniform(0.5, 2, count), [draws.between(rng, 1e-2, 10) for _ in rates]
    if rng.random() < 0.3:
        lengths[0] = draws.between(rng, 1e3, 1e9)
    present = area = 0.0
    for rate, speed, length in zip(rates, speeds, lengths, strict=True):
        gone = -math.expm1(-speed * length)
        area += rate / speed * length + (present - rate / speed) * gone / speed
        present = present * math.exp(-speed * length) + rate / speed * gone

    def transitions(n, rate, speed):
        yield n + 1, rate * unit
        yield n - 1, n * speed * unit

    schedule = {"period": np.array(lengths) / unit, "rate": rates, "speed": speeds}
    far = int(present + 9 * math.sqrt(present)) + 12
    answers = [
        (mean("n"), area / sum(lengths)),
        (mean("n@end"), present),
        (_small("n@end", "sf", far), stats.poisson.sf(far, present)),
    ]
    return lindley.Chain(0, transitions, measures={"n": lambda n: n}, schedule=schedule), answers


KINDS = (_erlang_a, _batches, _overflow, _periods, _retrial, _valleys, _tandem)


def trial(rng, index):
    return against(*KINDS[index % len(KINDS)](rng))
