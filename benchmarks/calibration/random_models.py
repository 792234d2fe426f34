"""Small models drawn at random from everything that a model file can say."""

import numpy as np

import lindley
from lindley.api.changes import varied


def _pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def _stochastic(rng, rows, columns):
    matrix = rng.random((rows, columns)) ** 2 + 0.01
    return matrix / matrix.sum(axis=1, keepdims=True)


def _whole_law(rng, most=6):
    values = rng.choice(np.arange(1, most + 1), min(3, most), replace=False)
    return _pick(
        rng,
        int(values[0]),
        {"dist": "geometric", "p": rng.uniform(0.3, 0.9)},
        {"dist": "pmf", "values": values, "p": _stochastic(rng, 1, len(values))[0]},
        {"dist": "ph", "alpha": [0.4, 0.6], "T": _stochastic(rng, 2, 3)[:, :2] * 0.8},
    )


def _law(rng, discrete):
    if discrete:
        return _whole_law(rng)
    scale = round(rng.uniform(0.3, 3), 1)
    return _pick(
        rng,
        scale,
        _whole_law(rng),
        {"dist": "exponential", "mean": scale},
        {"dist": "erlang", "k": 3, "mean": scale},
        {"dist": "hyperexponential", "p": [0.9, 0.1], "rates": [2 / scale, 0.3 / scale]},
        {"dist": "gamma", "shape": rng.uniform(0.4, 4), "scale": scale},
        {"dist": "uniform", "low": _pick(rng, 0, scale / 2), "high": scale},
        {"dist": "lognormal", "mu": 0, "sigma": rng.uniform(0.2, 1.2)},
        {"dist": "weibull", "shape": rng.uniform(0.6, 3), "scale": scale},
        {"dist": "pareto", "shape": _pick(rng, 1.7, 2.5, 3.5, 5), "scale": scale},
    )


def _stream(rng, discrete, names):
    """A stream, the batches that it brings, and its number of phases."""
    kind = _pick(rng, "simple", "renewal", "bmap", "mmap") if len(names) == 1 else "mmap"
    named = {"class": names[0]}
    if kind in ("simple", "renewal"):
        sizes = _pick(rng, {}, {"batch_size": _whole_law(rng, 3)})
        simple = {"kind": "bernoulli", "p": 0.1} if discrete else {"kind": "poisson", "rate": 1}
        renewal = {"kind": "renewal", "interarrival": _law(rng, discrete)}
        return (simple if kind == "simple" else renewal) | named | sizes, [], 0
    phases = rng.integers(1, 4)
    batches = [*names, *_pick(rng, [], ["+".join(rng.choice(names, rng.integers(2, 4)))])]
    parts = _stochastic(rng, phases, phases * (len(batches) + 1))
    D0, *D = np.hsplit(parts * rng.uniform(0.1, 1, (phases, 1)), len(batches) + 1)
    D0 = D0 + np.diag(discrete - D0.sum(axis=1) - sum(D).sum(axis=1))
    if kind == "bmap":
        return {"kind": "bmap", "D": [D0, *D]} | named, [], 0
    return {"kind": "mmap", "D0": D0, "D": dict(zip(batches, D, strict=True))}, batches, phases


def _service(rng, discrete, names, batches, phases):
    def law():
        return _law(rng, discrete)

    kinds = ["time", "classes", "states"] + ["bulk"] * (len(names) == 1)
    kinds += ["transitions"] * bool(phases) + ["kernel"] * bool(discrete and batches)
    match _pick(rng, *kinds):
        case "classes":
            return {"classes": {name: law() for name in names}}
        case "transitions":
            return {
                "classes": {
                    n: [[law() for _ in range(phases)] for _ in range(phases)] for n in names
                }
            }
        case "states":
            return {"switch": _stochastic(rng, 2, 2), "states": [law(), law()]}
        case "kernel":
            return {"kernel": {batch: np.hsplit(_stochastic(rng, 2, 6), 3) for batch in batches}}
        case "bulk":
            held = _pick(rng, {}, {}, {}, {"min_bulk": 2, "linger": 3})
            return {"time": law(), "bulk": _whole_law(rng)} | held
    return {"time": law()}


def _queue(rng, discrete, names):
    discipline = _pick(rng, "lifo", "random", "priority", "preemptive", "ps")
    ranked = {"priority": names[::-1]} if discipline in ("priority", "preemptive") else {}
    features = (
        {"servers": int(rng.integers(2, 5))},
        {"discipline": discipline} | ranked,
        {"patience": _law(rng, discrete)},
        {"vacation": _law(rng, discrete)},
    )
    queue = {"capacity": int(rng.integers(1, 15))} if rng.random() < 0.2 else {}
    for feature in features if rng.random() < 0.25 else ():
        queue |= feature if rng.random() < 0.4 else {}
    return queue


def random_model(seed: int) -> lindley.Model:
    rng = np.random.default_rng(seed)
    while True:
        discrete, names = bool(rng.integers(2)), ["a", "b", "c"][: _pick(rng, 1, 1, 2, 3)]
        groups = _pick(rng, [names], [names], [names[:1], names[1:] or names])
        streams = [_stream(rng, discrete, group) for group in groups]
        batches, phases = streams[0][1:] if len(streams) == 1 else ([], 0)
        queue = _queue(rng, discrete, names)
        table = {
            "time": "discrete" if discrete else "continuous",
            "arrivals": [stream for stream, *_ in streams],
            "service": _service(rng, discrete, names, batches, phases),
            "queue": queue,
        }
        most = 1.3 if {"capacity", "patience"} & set(queue) else 0.85
        try:
            return varied(lindley.Model.at_any_load(table), "load", rng.uniform(0.2, most))
        except lindley.InputError:
            continue  # A combination that means nothing.
