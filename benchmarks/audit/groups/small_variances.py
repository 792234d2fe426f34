"""Variances that are tiny beside the square of the mean, against many-digit formulas."""

import mpmath as mp

from benchmarks.audit import draws
from benchmarks.audit.judging import Reading, against

COUNT = 120


def _variance(measure):
    return Reading(measure, "var", (), 1e-8, 0)


def _narrow(rng, size):
    """A nearly constant law, and its moments in many digits."""
    width = draws.between(rng, 1e-6, 1e-2)
    low, high, shape = mp.mpf(size), mp.mpf(size * (1 + width)), width**-2
    keys, moment = draws.one_of(
        rng,
        [
            (size, lambda n: low**n),
            (
                draws.table([size, float(high)], [0.75, 0.25]).keys,
                lambda n: (3 * low**n + high**n) / 4,
            ),
            (
                draws.uniform(size, float(high)).keys,
                lambda n: (high ** (n + 1) - low ** (n + 1)) / (n + 1) / (high - low),
            ),
            (draws.gamma(shape, size).keys, lambda n: mp.rf(shape, n) * mp.mpf(size / shape) ** n),
        ],
    )
    return keys, [moment(n) for n in (1, 2, 3)]


@mp.workdps(60)
def trial(rng, index):
    unit, kind = draws.unit(rng), index % 4
    time, (mean, second, third) = _narrow(rng, unit)
    spread, queue = second - mean**2, {}
    if kind == 0:  # A light load, by Takács's moments.
        rate = draws.between(rng, 1e-7, 1e-2) / unit
        share = rate / (1 - rate * mean)
        answers = [(_variance("sojourn"), (share * second / 2) ** 2 + share * third / 3 + spread)]
    elif kind == 1:  # Nobody waits.
        servers, rate = int(rng.integers(1, 4)), draws.load(rng) / unit
        queue, answers = {"servers": servers, "capacity": servers}, [(_variance("sojourn"), spread)]
    elif kind == 2:  # A place is taken an exponential time after it comes free.
        places, rate = int(rng.integers(2, 300)), draws.between(rng, 40, 400) / unit
        queue = {"capacity": places + 1}
        answers = [(_variance("waiting"), places * spread + rate**-2)]
    else:  # The wait is the patience less an exponential time.
        servers, load = int(rng.integers(1, 200)), 1 + draws.between(rng, 0.1, 10)
        rate, excess = load * servers / unit, (load - 1) * servers / unit
        queue = {"servers": servers, "patience": draws.between(rng, 100, 1e5) / excess}
        time, answers = {"dist": "exponential", "mean": unit}, [(_variance("waiting"), excess**-2)]
    model = {"arrivals": draws.poisson(rate), "service": {"time": time}, "queue": queue}
    return against(model, answers)
