"""A constant schedule that starts in the steady state stays there."""

import numpy as np
import pytest

import lindley
from lindley.analytic.exact import Exact
from lindley.analytic.table import FORMULAS
from lindley.model.measures import Measure, measures_of

FAMILIES = [row for row in FORMULAS if ".transient." in row.solver]


def scheduled(name):
    return lindley.load(name, set={"schedule": {"period": [3, 8], "start": "steady"}})


def applies(name):
    try:
        model = lindley.load(name)
        plain = isinstance(model, lindley.Model) and not (model.schedule or model.trace)
        return plain and next(row for row in FORMULAS if row.applies(scheduled(name))) in FAMILIES
    except StopIteration:
        return False


@pytest.mark.parametrize("name", list(filter(applies, lindley.examples())))
def test_every_bundled_model(name):
    model = scheduled(name)
    timed, steady = Exact(model), Exact(lindley.load(name))
    accuracy = 1e-9 if model.discrete else 1e-6
    for measure in filter(timed.offers, measures_of(model)):
        expected = steady.answer(Measure(measure.base, group=measure.group))
        found = timed.answer(Measure(measure.base, measure.epoch, measure.group, period=1))
        points = np.array([0, 0.3, 1, 2, 5]) * expected.mean()
        assert found.sf(points) == pytest.approx(expected.sf(points), abs=accuracy), measure
        for order in (1, 2):
            assert found.moment(order) == pytest.approx(expected.moment(order), rel=accuracy), (
                measure
            )
