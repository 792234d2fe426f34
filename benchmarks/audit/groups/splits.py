"""A stream or a class split in two, and a mixture of service laws split into classes."""

from benchmarks.audit import draws
from benchmarks.audit.judging import alike, cdf, mean, pmf

COUNT = 150


def trial(rng, index):
    size, share = draws.unit(rng), draws.between(rng, 1e-4, 0.5)
    kinds = [kind for kind in draws.LAWS if kind != "long table"]
    parts = [draws.law(rng, size, kinds) for _ in range(2)]
    if index % 3 < 2:
        parts[1] = parts[0]
    whole = draws.mixture([share, 1 - share], parts) if index % 3 == 2 else parts[0]
    rate = draws.load(rng, most=0.999) / whole.mean
    if index % 3 == 0:
        one = draws.poisson(rate)
        two = [
            draws.poisson(share * rate, class_="a"),
            draws.poisson(rate - share * rate, class_="b"),
        ]
    else:
        D0, D1 = draws.markovian(rng, rate)
        one = draws.bmap([D0, D1])
        marks = {"a": (share * D1).tolist(), "b": (D1 - share * D1).tolist()}
        two = {"kind": "mmap", "D0": D0.tolist(), "D": marks}
    x = whole.mean * rng.uniform(0.5, 5)
    floor = 1e-13 * whole.mean
    readings = [
        mean("sojourn"),
        (mean("waiting"), mean("waiting[a]", absolute=floor), 1.0),
        pmf("in_system", 1),
        (cdf("waiting", x), cdf("waiting[b]", x, whole.corners), 1.0),
    ]
    return alike(
        {"arrivals": one, "service": {"time": whole.keys}},
        {"arrivals": two, "service": {"classes": {"a": parts[0].keys, "b": parts[1].keys}}},
        readings,
    )
