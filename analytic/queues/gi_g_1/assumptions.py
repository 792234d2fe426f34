"""When a renewal stream is solved by its transform, and not by its phases."""

from lindley.analytic.assumptions import Assumption
from lindley.model.arrivals import Renewal
from lindley.model.definition import Model


def renewal_beyond(phases: int) -> Assumption:
    """One renewal stream that is not phase-type, or has more phases than this."""

    def holds(model: Model) -> bool:
        stream, *others = model.arrivals
        if others or not isinstance(stream, Renewal):
            return False
        form = stream.interarrival.canonical().phases(False)
        return form is None or len(form[0]) > phases

    words = f"one renewal stream, of over {phases} phases if it is phase-type"
    return Assumption(words, holds, "the arrivals are another process")
