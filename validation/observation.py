"""What a run saw, as far as judging it needs. It knows no model and no kind of experiment."""

from collections.abc import Iterable, Mapping
from typing import Protocol

from lindley.model.measures import Measure
from lindley.sim.estimators.evidence import Evidence
from lindley.sim.estimators.kinds import AnyEstimate
from lindley.validation.claims import Claim
from lindley.validation.comparison import Comparison


class FinishedRun(Protocol):
    @property
    def evidence(self) -> Evidence: ...

    @property
    def unsettled(self) -> str | None:
        """Why the intervals may be too narrow, if they may."""

    def estimate(self, measure: Measure) -> AnyEstimate: ...


class Observation:
    """A run of independent replications. An experiment that knows more says so in a subclass.

    The solver is confirmed by any one of the `leads`, or of all measures if it gives none of
    them. `identities` are checked beside the claims.
    """

    def __init__(
        self,
        run: FinishedRun,
        *,
        leads: Iterable[Measure] = (),
        identities: Iterable[Comparison] = (),
    ) -> None:
        self.run, self.leads, self.identities = run, tuple(leads), tuple(identities)

    def too_few(self, measure: Measure) -> str | None:
        """Why none of the measure's numbers can be judged, if none can."""
        return None

    def longer_run_tests(self, measure: Measure, order: int) -> bool:
        """Whether any length of run would give this moment an interval. Order 0 is the cdf."""
        return True

    def withholds_agreement(self, untested_means: Iterable[str]) -> bool:
        """Whether the distribution cannot stand in for one of these measures' means."""
        return False

    def far_tails(self, claims: Mapping[Measure, Claim]) -> Iterable[Comparison]:
        """Claimed small probabilities, against estimates that were made for them."""
        return ()

    def advice(self, *, far_tail_untested: bool) -> str:
        """What would let an inconclusive run tell."""
        return "Run longer"
