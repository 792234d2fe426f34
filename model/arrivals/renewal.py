"""Renewal streams, which are marked processes too where their law is of phase type."""

from typing import Any, Self

import numpy as np

from lindley.files.places import at
from lindley.model.arrivals.base import TOO_FAST, UNNAMED, Batched, Stream
from lindley.model.arrivals.empty_batches import thinned
from lindley.model.checks.roles import check_interarrival
from lindley.model.errors import TooFastError
from lindley.model.laws import AnyLaw, LawLike
from lindley.model.laws.phase_type import constant_value, exponential_rate, phases_as_written
from lindley.model.marked import ONE, MarkedProcess
from lindley.model.schema.phase_chain import reachable
from lindley.model.schema.spec import takes_keys


class Renewal(Batched):
    """A stream whose interarrival times are independent and follow one law.

    Parameters
    ----------
    interarrival : law
        The time between batches. In discrete time, whole numbers from 1.
    batch_size : law, optional
        How many customers come together, in whole numbers from 0. By default one.
    class_ : str or int, optional
        The class of its customers; `class` in a file.

    Examples
    --------
    >>> from lindley import Model, Uniform
    >>> Model(arrivals=Renewal(interarrival=Uniform(low=1, high=3)), service={"time": 1}).load
    0.5
    """

    kind = "renewal"
    interarrival: AnyLaw
    batch_size: AnyLaw | None = None

    @takes_keys
    def __init__(
        self,
        *,
        interarrival: "LawLike",
        batch_size: "LawLike | None" = None,
        class_: str | int = UNNAMED,
    ) -> None: ...

    def checked(self, discrete: bool) -> Self:
        with at("interarrival"):
            check_interarrival(self.as_written.interarrival, discrete)
        return super().checked(discrete)

    def _thinned(self, share: float, discrete: bool) -> dict[str, Any]:
        return {"interarrival": thinned(self.interarrival, share, discrete)}

    def marked(self, discrete: bool) -> MarkedProcess | None:
        if (form := phases_as_written(self.interarrival, discrete)) is None:
            return None
        kept = reachable(form.T, form.alpha > 0)
        restart = np.outer(form.exit[kept], form.alpha[kept])
        return self._process(form.T[np.ix_(kept, kept)], restart, discrete, self.batch_size)

    def faster(self, factor: float, discrete: bool) -> Stream:
        law = self.as_written.interarrival
        if not discrete:
            return self.model_copy(update={"interarrival": law.scaled(1 / factor)})
        if (mean := law.mean() / factor) < 1:
            raise TooFastError(TOO_FAST)
        return self.model_copy(update={"interarrival": law.with_mean_slots(mean)})

    def poisson_rate(self) -> float | None:
        single = constant_value(self.batch_size or ONE) == 1
        return exponential_rate(self.interarrival) if single else None

    def deterministic(self, discrete: bool) -> bool:
        return None not in map(constant_value, (self.interarrival, self.batch_size or ONE))
