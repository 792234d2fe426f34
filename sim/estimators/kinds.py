"""From a measure's sums to the kind of estimate that it has."""

from collections.abc import Sequence

from lindley.model.measures import FRACTIONS, JOINT, SERVICE_LEVEL, TIMES, Measure
from lindley.sim.collectors.block import MeasurePlan
from lindley.sim.collectors.tally import Sums
from lindley.sim.estimators.estimates import Estimate
from lindley.sim.estimators.evidence import Evidence
from lindley.sim.estimators.service_level import ServiceLevelEstimate
from lindley.sim.estimators.shares import FractionEstimate, JointEstimate, Shares

AnyEstimate = Estimate | FractionEstimate | JointEstimate | ServiceLevelEstimate

_ROUNDING = 1e-12


def estimate_of(
    measure: Measure, parts: Sequence[Sums], layout: MeasurePlan, run: Evidence
) -> AnyEstimate:
    """`parts` has the measure's sums in each independent replication."""
    if measure.base in FRACTIONS:
        shares = Shares(measure, [part.powers[:1] for part in parts], parts, run)
        return FractionEstimate(float(shares.table()[0]), shares)
    if measure.base == SERVICE_LEVEL:
        return ServiceLevelEstimate.of(measure, parts, layout.times, run)
    if measure.base in JOINT:
        shares = Shares(measure, [part.cells for part in parts], parts, run)
        table = shares.table()
        beyond = 1 - float(table.sum())
        classes = layout.model.classes
        return JointEstimate(classes, table, beyond * (beyond > _ROUNDING), shares=shares)
    grid = layout.times if measure.base in TIMES else layout.counts
    return Estimate(measure, parts, grid.edges, grid.integer, run)
