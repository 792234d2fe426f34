"""The points from which a measure's figures are drawn. A saved document holds them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lindley.model.distribution import Answer, Distribution
from lindley.model.errors import InputError
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.model.service_level import ServiceLevel
from lindley.model.statistic import was_observed
from lindley.sim.estimators.estimates import Estimate
from lindley.sim.estimators.service_level import ServiceLevelEstimate
from lindley.sim.experiments.steady_state.rare_events.requests import Tails
from lindley.validation.claims import Claim, ClaimedPoints, Claims
from lindley.validation.comparing import MOST_CELLS, evaluate, evaluate_tail
from lindley.validation.observation import FinishedRun

Curve = dict[str, Any]
"""P(X > x) as `simulated`, `low` and `high` at `x`, and as `exact` at `exact_x`; and `integer`."""

_POINTS = 48
_BODY = np.linspace(0.02, 0.98, 25)


def _short(values: Floats) -> list[float]:
    return [float(f"{value:.8g}") for value in values]


def curve_of(name: str, answer: Any) -> Curve:
    """The curve of one side alone."""
    if not isinstance(answer, Distribution | ServiceLevel) or not was_observed(answer):
        raise InputError("has no distribution function to plot", name)
    if isinstance(answer, Estimate | ServiceLevelEstimate):
        return simulated_curve(answer) or {}
    values = answer.waiting if isinstance(answer, ServiceLevel) else answer
    try:
        # A chain's measure may be negative, and its passage may never end.
        first = min(values.quantile(1e-4), 0) if values.sf(-1e-300) < 1 - 1e-4 else 0
        ending = max(1 - getattr(values, "never", 0.0), 1e-300)
        ends = np.nan_to_num(values.quantile(ending * np.array([0.99, 1 - 1e-5])), posinf=1)
        x = np.linspace(first, ends, _POINTS).ravel()
    except InputError:
        x = np.array(answer.default_points())  # A saved result knows only these.
    x = np.unique(x.round() if values.integer else x)
    at, side = ("x", "simulated") if "ci" in getattr(answer, "entry", ()) else ("exact_x", "exact")
    return {"integer": values.integer, at: _short(x), side: _short(answer.sf(x))}


def run_curves(
    run: FinishedRun,
    measures: Sequence[Measure],
    claims: Claims | None = None,
    tails: Tails | None = None,
) -> dict[str, Curve]:
    """The curve of each measure that has one."""
    said = claims.measures if claims else {}
    far = {measure: tail.x for measure, tail in (tails or {}).items()}
    return {
        str(measure): curve
        for measure in measures
        if isinstance(each := run.estimate(measure), Estimate | ServiceLevelEstimate)
        if (curve := simulated_curve(each, said.get(measure), far.get(measure)))
    }


def simulated_curve(
    measured: Estimate | ServiceLevelEstimate, claim: Claim | None = None, far: Floats | None = None
) -> Curve | None:
    """The simulated tail, with what is claimed of it, out to the points `far` too."""
    estimate = measured.waiting if isinstance(measured, ServiceLevelEstimate) else measured
    if not was_observed(estimate):
        return None
    last = estimate.largest
    first = min(estimate.landmarks([0])[0], 0)
    most, nearly_all = np.fmin(estimate.quantile([0.9, 0.99]), last)
    even = [np.linspace(first, end, _POINTS // 2) for end in (nearly_all, last)]
    spread = np.geomspace(max(most, last / 1e4, 1e-300), max(last, 1e-300), 12)
    x = estimate.on_grid(np.concatenate([*even, spread, estimate.quantile(_BODY)]))
    said = claim and _claimed_tail(
        claim, x if far is None else np.union1d(x, far), estimate.integer
    )
    if said:
        x = np.union1d(x, said[0][said[0] <= last])
    curve: Curve = {
        "integer": estimate.integer,
        "x": _short(x),
        "simulated": _short(measured.sf(x)),
    }
    if ends := measured.ci("sf", x):
        curve |= {"low": _short(ends[0]), "high": _short(ends[1])}
    return curve | {"exact_x": _short(said[0]), "exact": _short(said[1])} if said else curve


def _claimed_tail(claim: Claim, x: Floats, integer: bool) -> tuple[Floats, Floats] | None:
    for statistic in ("sf", "cdf"):
        if (given := claim.curves.get(statistic)) is None:
            continue
        if isinstance(given, ClaimedPoints):
            order = np.argsort(given.x)
            return given.x[order], given.p[order] if statistic == "sf" else 1 - given.p[order]
        points = (x.astype(int) if integer else x).tolist()
        return x, evaluate_tail(statistic, given, points, statistic)
    if (table := claim.pmf) is None:
        return None
    if callable(table):
        table = evaluate(table, range(int(min(x[-1], MOST_CELLS)) + 1), "pmf")
    x = x[x < len(table)]
    return x, 1 - table.cumsum()[x.astype(int)]


def solver_curves(claims: Claims, answers: Mapping[Measure, Answer]) -> dict[str, Curve]:
    """Where nothing was simulated, the exact curve takes the place of the simulated one."""
    curves = {}
    for measure, answer in answers.items():
        if isinstance(answer, Distribution | ServiceLevel):
            own = curve_of(str(measure), answer)
            x = np.array(own["exact_x"])
            said = _claimed_tail(claims.measures[measure], x, own["integer"])
            x = np.union1d(x, said[0][said[0] <= x[-1]]) if said else x
            curve = {"integer": own["integer"], "x": _short(x), "simulated": _short(answer.sf(x))}
            drawn = {"exact_x": _short(said[0]), "exact": _short(said[1])} if said else {}
            curves[str(measure)] = curve | drawn
    return curves
