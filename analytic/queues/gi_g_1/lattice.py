"""GI/G/1 whose times are all multiples of one step: the discrete queue, in slots of that step."""

import numpy as np

from lindley.analytic.laws.transforms import Transform
from lindley.analytic.numerics.singularities import lattice_span
from lindley.analytic.queues.mmap_sm.solver import MmapSmSolver, mmap_sm_solver
from lindley.model.definition import Model

MOST_SLOTS = 20_000


def common_span(*laws: Transform) -> float:
    """The longest step of which all times are multiples, up to `MOST_SLOTS`; 0 if there is none."""
    if not all(law.atomic for law in laws):
        return 0.0
    values = np.concatenate([law.terms()[0] for law in laws])
    return lattice_span(values, values.max() / MOST_SLOTS)


class InSlots:
    """`solver` answers in slots of `span`. If a time may be 0, all are `extra` slots longer."""

    def __init__(self, arrival: Transform, service: Transform, span: float) -> None:
        self.span, self.extra = span, int(min(arrival.low, service.low) == 0)

        def in_slots(law: Transform) -> dict[str, object]:
            values, _, p = law.terms()
            weights = np.bincount(np.round(values / span).astype(int) + self.extra, p)
            slots = np.flatnonzero(weights)
            return {"dist": "pmf", "values": slots, "p": weights[slots] / weights.sum()}

        model = Model(
            time="discrete",
            arrivals={"kind": "renewal", "interarrival": in_slots(arrival)},
            service={"time": in_slots(service)},
        )
        self.solver: MmapSmSolver = mmap_sm_solver(model)
