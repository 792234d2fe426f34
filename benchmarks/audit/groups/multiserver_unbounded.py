"""MAP/PH/c with no capacity: the decay of H2/M/c, and stiff models with their phases reordered."""

import mpmath as mp
import numpy as np

from benchmarks.audit import draws
from benchmarks.audit.judging import Reading, alike, cdf, mean, pmf

COUNT = 100


def _decay(rng, servers, load):
    """In GI/M/c a wait that is not 0 is exponential, at a rate that solves Takács's equation."""
    arrivals = draws.law(rng, draws.unit(rng), ["rare exponential"])
    with mp.workdps(60):
        speed = 1 / (mp.mpf(arrivals.mean) * load)
        excess = lambda u: (1 - arrivals.transform(speed * u)) / u - 1  # noqa: E731
        decay = speed * mp.findroot(excess, (mp.mpf(10) ** -25, 1), solver="bisect", maxsteps=300)
    model = {
        "arrivals": {"kind": "renewal", "interarrival": arrivals.keys},
        "service": {"time": {"dist": "exponential", "rate": float(speed) / servers}},
        "queue": {"servers": servers},
    }
    depth = rng.uniform(0.1, 25)
    near, far = (Reading("waiting", "sf", (x,), 1e-7, 0) for x in (0.0, float(depth / decay)))
    return alike(model, model, [(near, far, float(np.exp(-depth)))])


def trial(rng, index):
    servers, load = int(rng.integers(2, 9)), draws.load(rng)
    if index % 2:
        return _decay(rng, servers, load)
    p = draws.between(rng, 1e-6, 0.5)
    means = draws.unit(rng) * np.array([draws.between(rng, 2, 1 / p), 1])
    service, factor = means @ [p, 1 - p], draws.unit(rng)
    blocks = draws.markovian(rng, servers * load / service)

    def model(order, scale):
        time = draws.hyperexponential([p, 1 - p][::order], (scale * means[::order]).tolist()).keys
        arrivals = draws.bmap([block[::order, ::order] / scale for block in blocks])
        return {"arrivals": arrivals, "service": {"time": time}, "queue": {"servers": servers}}

    x = service * draws.between(rng, 0.01, 100)
    readings = [mean("in_queue"), pmf("in_system@arrival", servers)]
    readings += [(mean("waiting"), mean("waiting"), factor)]
    readings += [(cdf("sojourn", x), cdf("sojourn", x * factor), 1.0)]
    return alike(model(1, 1.0), model(-1, factor), readings)
