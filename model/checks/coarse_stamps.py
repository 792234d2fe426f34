"""Stamps that are too coarse for the service times."""

import numpy as np

from lindley.files.places import notify
from lindley.files.times.ticks import resolution_of
from lindley.model.schema.numbers import Floats


def notice_coarse_stamps(times: Floats, scale: float, service: float) -> None:
    """`times` are sorted, and have been multiplied by `scale`. `service` is a mean."""
    steps = np.diff(times)
    if steps.all() or not steps.any() or steps[steps > 0].min() <= service:
        return
    if (tick := resolution_of(times / scale)) * scale > service:
        notify(
            f"the stamps are multiples of {tick:g}, which is coarser than the service times, and "
            f"{np.mean(steps == 0):.0%} of the rows share a stamp with the row before. Those "
            "are replayed together, which makes the waits longer than they were. "
            "spread = true (or --spread) spreads them within their tick, and spread = false "
            "keeps them"
        )
