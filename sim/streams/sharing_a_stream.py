"""When several replications of a schedule can read one stream of arrivals, one after another.

New generators cost as much as thousands of customers, and a replication may have a dozen. Each
must still start as a new stream would, whatever the one before it saw.
"""

import numpy as np
from scipy import linalg

from lindley.model import features
from lindley.model.arrivals import Renewal
from lindley.model.definition import Model
from lindley.sim.sampling.caching import once_per_object
from lindley.sim.streams.inputs import inputs_of
from lindley.sim.streams.processes import PhaseProcess

_FORGOTTEN = 1e-10
"""By at most so much may the law of a phase still depend on an earlier one."""
_MOST_SKIPPED = 4096
"""To skip more customers would cost more than new generators."""
_MOST_PHASES = 200
"""The powers of a larger matrix take long."""
_REMEMBERING = {features.TRACE, features.SERVICE_STATES, features.SERVICE_KERNEL}


@once_per_object
def gap_between_replications(model: Model) -> float | None:
    """How much of the streams' time is skipped after the next batch, which is skipped too.

    It is 0 if the streams start afresh at a batch, and None if each replication needs its own.
    """
    inputs = inputs_of(model)
    thinned = model.discrete and model.schedule and model.schedule.rate_key
    if thinned or not model.features.isdisjoint(_REMEMBERING):
        return None
    gap = 0.0
    for given, process in zip(model.arrivals, inputs.streams, strict=True):
        if process and process.phases == 1:
            continue
        if isinstance(given, Renewal):
            return 0.0 if len(model.arrivals) == 1 else None
        if not process or not (own := _time_to_forget(process, inputs.arrival_rate)):
            return None
        gap = max(gap, own)
    return gap


def _time_to_forget(process: PhaseProcess, rate: float) -> float | None:
    if process.phases > _MOST_PHASES:
        return None
    time = 1.0 if process.discrete else 1 / rate
    moves = process.D if process.discrete else linalg.expm(process.D * time)
    while time * rate <= _MOST_SKIPPED:
        if np.ptp(moves, axis=0).sum() < _FORGOTTEN:
            return time
        time, moves = 2 * time, moves @ moves
    return None
