"""What the judging of a queue's steady state adds: rare inputs, far tails and identities."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import partial

import numpy as np
from scipy import special

from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.estimators.intervals import Band
from lindley.sim.experiments.steady_state.experiment import LEADS
from lindley.sim.experiments.steady_state.rare_events.requests import Tails
from lindley.sim.experiments.steady_state.rare_inputs import FEWEST_OF_A_CLASS, customers_for_class
from lindley.sim.experiments.steady_state.run import SimulationRun
from lindley.validation.claims import Claim, ClaimedPoints
from lindley.validation.comparing import evaluate_tail
from lindley.validation.comparison import Comparison, Kind
from lindley.validation.observation import Observation
from lindley.validation.rounding import rounding_of

_SOLVER_TAIL_ACCURACY = 1e-4


def _normal_band(value: Floats, error: Floats, alpha: float) -> Band:
    reach = -special.ndtri(alpha / 2) * error
    return Band(value, value - reach, value + reach, error, value > 0)


class SteadyStateObservation(Observation):
    """A long run of a `Model`, or a replay, with any `tails` from importance sampling."""

    run: SimulationRun

    def __init__(
        self, run: SimulationRun, identities: Iterable[Comparison] = (), tails: Tails | None = None
    ) -> None:
        super().__init__(run, leads=LEADS, identities=identities)
        self.tails = tails or {}

    def too_few(self, measure: Measure) -> str | None:
        needed = customers_for_class(self.run.layout.model, measure)
        if self.run.customers >= needed:
            return None
        seen = FEWEST_OF_A_CLASS * self.run.customers / needed
        return f"no interval: about {seen:.0f} customers of its class are too few to judge"

    def longer_run_tests(self, measure: Measure, order: int) -> bool:
        return self.run.evidence.input_tails.needed(measure, order) < math.inf

    def withholds_agreement(self, untested_means: Iterable[str]) -> bool:
        """Only a heavy tail, which no run averages out, excuses an untested mean wait."""
        needed = self.run.evidence.input_tails.needed(LEADS[0], 1)
        too_short = self.run.rare_shortfall or self.run.customers < needed
        return bool(too_short) and needed < math.inf and str(LEADS[0]) in untested_means

    def far_tails(self, claims: Mapping[Measure, Claim]) -> Iterator[Comparison]:
        for measure, tail in self.tails.items():
            if measure in claims:
                yield from _far_tail(measure, claims[measure], tail.x, tail.p, tail.standard_error)

    def advice(self, *, far_tail_untested: bool) -> str:
        ask = ", or ask for the far tail" * (far_tail_untested and not self.tails)
        rare = self.run.rare_shortfall
        return f"Run more customers{ask}" + (f": {rare}" if rare else "")


def _far_tail(
    measure: Measure, claim: Claim, x: Floats, p: Floats, error: Floats
) -> Iterator[Comparison]:
    for statistic in ("sf", "cdf"):
        curve, rows = claim.curves.get(statistic), np.arange(len(x))
        if isinstance(curve, ClaimedPoints):
            _, given, rows = np.intersect1d(curve.x, x, return_indices=True)
            claimed = curve.p[given] if statistic == "sf" else 1 - curve.p[given]
        elif curve:
            claimed = evaluate_tail(statistic, curve, x.tolist(), f"{measure}.{statistic}")
        else:
            continue
        spread = None
        allowance = _SOLVER_TAIL_ACCURACY * np.abs(claimed) + 1e-15 * (statistic == "cdf")
        if isinstance(curve, ClaimedPoints):
            allowance += rounding_of(curve.p, relative=False)[given]
            if (spread := claim.spread(statistic)) is not None:
                spread = spread[:: 1 if statistic == "sf" else -1, given]
        band = partial(_normal_band, p[rows], error[rows])
        yield Comparison(
            str(measure),
            "tail",
            x[rows].tolist(),
            claimed,
            allowance,
            band,
            Kind.TAIL,
            spread=spread,
        )
