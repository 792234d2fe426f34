"""A slice of the audit, and proof that its judge can fail."""

import warnings
from collections import Counter

import pytest

import lindley
from benchmarks.audit import campaign
from benchmarks.audit.judging import against, alike, mean

SOLVER_GROUPS = [name for name in campaign.group_names() if not campaign.simulates(name)]


def mm1(rate, **queue):
    service = {"time": {"dist": "exponential", "rate": 1}}
    return {"arrivals": {"kind": "poisson", "rate": rate}, "service": service, "queue": queue}


@pytest.mark.parametrize("name", campaign.group_names())
def test_the_first_models_of_a_group(name):
    count = 1 if campaign.simulates(name) else 3
    outcomes = [campaign.outcome_of(name, index) for index in range(count)]
    assert [each for each in outcomes if each.status in ("quiet miss", "crash")] == []
    assert any(each.status != "refused" for each in outcomes)


def test_the_campaign_has_two_thousand_models():
    assert sum(campaign.group(name).COUNT for name in SOLVER_GROUPS) >= 2000


def test_the_judge_tells_right_from_wrong():
    assert against(mm1(0.5), [(mean("waiting"), 1)]).status == "right"
    assert against(mm1(0.5), [(mean("waiting"), 1 + 1e-7)]).status == "quiet miss"
    assert against(mm1(0.5), [(mean("waiting"), float("inf"))]).status == "quiet miss"
    assert against(mm1(1.5), [(mean("waiting"), 1)]).status == "refused"
    assert alike(mm1(0.5), mm1(0.5, capacity=99), [mean("waiting")]).status == "right"
    assert alike(mm1(0.5), mm1(0.5, capacity=20), [mean("waiting")]).status == "quiet miss"


def test_only_an_accuracy_warning_excuses_a_miss(monkeypatch):
    solve = lindley.solve
    for category, status in ((lindley.AccuracyWarning, "warned"), (RuntimeWarning, "quiet miss")):

        def warning_solve(model, category=category):
            warnings.warn("inexact", category, stacklevel=1)
            return solve(model)

        monkeypatch.setattr(lindley, "solve", warning_solve)
        assert against(mm1(0.5), [(mean("waiting"), 2)]).status == status


def test_a_group_passes_with_one_false_alarm_in_a_hundred_and_no_more():
    assert campaign.passed(Counter({"right": 99, "false alarm": 1}))
    assert not campaign.passed(Counter({"right": 98, "false alarm": 2}))
    assert not campaign.passed(Counter({"right": 9999, "quiet miss": 1}))
