"""Verdicts in slots, where the arrivals, their phases or the server's states run in a cycle."""

import numpy as np

from benchmarks.audit import draws
from benchmarks.audit.verdicts import validated

COUNT, SIMULATES = 100, True


def trial(rng, index):
    period = int(rng.integers(3, 13))
    short = int(rng.integers(1, period))
    varied = {"dist": "pmf", "values": [1, period + 1], "p": [0.7, 0.3]}
    model = {"time": "discrete", "arrivals": {"kind": "renewal", "interarrival": period}}
    match index % 4:
        case 0:
            model["service"] = {"time": draws.one_of(rng, [short, varied])}
        case 1:
            size = int(rng.integers(1, 6))
            model["arrivals"]["batch_size"] = size
            model["service"] = {"time": period + short, "bulk": 2 * size + int(rng.integers(3))}
        case 2:
            step, chances = np.roll(np.eye(period), 1, axis=1), rng.choice([0, 0.4, 0.9], period)
            chances[0] = 1
            time = int(rng.integers(2, 4))
            D1 = step * chances[:, None] * min(1, 0.9 / (time * chances.mean()))
            model["arrivals"] = {"kind": "map", "D0": (step - D1).tolist(), "D1": D1.tolist()}
            model["service"] = {"time": time}
        case 3:
            chance = {"kind": "bernoulli", "p": rng.uniform(0.3, 0.9) / period}
            model["arrivals"] = draws.one_of(rng, [model["arrivals"], chance])
            model["service"] = {
                "switch": [[0, 1], [1, 0]],
                "states": [period + 1, max(short - 1, 1)],
            }
    return validated(rng, model)
