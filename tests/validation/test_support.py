"""No identity, rule or check answers for a key that it has not met, and judging needs no model."""

from types import SimpleNamespace

import numpy as np
import pytest
from judged_records import judged, queue, table

import lindley
from lindley.model.measures import Measure
from lindley.sim.collectors.tally import Sums
from lindley.sim.estimators.evidence import Evidence
from lindley.sim.estimators.intervals import Replications
from lindley.sim.estimators.shares import FractionEstimate, Shares
from lindley.sim.experiment import simulate
from lindley.sim.parallel.workers import Workers
from lindley.sim.settings import Settings
from lindley.validation.claims import Claimable, parse_claims
from lindley.validation.engine_check import check_engines
from lindley.validation.identities import check_identities, measures_for_identities, with_side_runs
from lindley.validation.judgement import Judgement
from lindley.validation.observation import Observation
from lindley.validation.records import judging

NEW = "queue.breakdowns"
IDLE_SERVER = table((0, 0, 2), (1, 3, 4))


def with_a_new_key(model):
    vars(model)["features"] = model.features | {NEW}
    return model


def test_each_identity_stands_aside_and_says_so():
    model, settings = lindley.Model(**queue()), Settings(1, 50_000, workers=Workers(1))
    run = simulate(model, measures_for_identities(model), (), settings)
    assert {"Little's law", "utilization law"} < {c.statistic for c in check_identities(run)[0]}
    with_a_new_key(run.layout.model)
    comparisons, notes = check_identities(run, with_side_runs("compiled", settings))
    assert comparisons == []
    assert [note.partition(": ")[0] for note in notes] == [f"not checked ({NEW} is set)"] * 4


def test_the_engines_are_not_compared():
    with pytest.raises(lindley.NoMethodError, match=f"{NEW} is set"):
        check_engines(with_a_new_key(lindley.Model(**queue())), 1)


def test_records_are_refused():
    with pytest.raises(lindley.InputError, match=f"records: cannot be judged.*{NEW} is set"):
        judged(with_a_new_key(lindley.Model(**queue())), IDLE_SERVER)


def test_where_records_can_be_read_each_rule_and_input_check_still_stands_aside(monkeypatch):
    assert judged(queue(), IDLE_SERVER).findings
    diagnose = judging.ExternalRecords.diagnose

    def with_the_key(external, run):
        with_a_new_key(external._model)
        return diagnose(external, run)

    monkeypatch.setattr(judging.ExternalRecords, "diagnose", with_the_key)
    with pytest.warns(lindley.AccuracyWarning, match="too few|too short"):
        result = judged(queue(), IDLE_SERVER)
    rules = result.to_dict()["records"]["rules"]
    assert {(each["outcome"], each["note"]) for each in rules} == {("not checked", f"{NEW} is set")}
    assert {"idle-server", "interarrival-law"} < {each["rule"] for each in rules}
    assert result.findings == ()


@pytest.mark.parametrize(("share", "verdict"), [(0.25, "agree"), (0.27, "disagree")])
def test_a_run_of_no_model_is_judged(share, verdict):
    heads, measure = np.random.default_rng(1).binomial(4000, 0.25, (32, 1)), Measure("heads")
    evidence = Evidence(Replications(32), 32 * 4000)
    parts = [
        Sums(weight=4000.0, observations=4000.0, powers=each, cells=each)
        for each in heads.astype(float)
    ]
    shares = Shares(measure, list(heads.astype(float)), parts, evidence)
    estimate = FractionEstimate(float(shares.table()[0]), shares)
    run = SimpleNamespace(evidence=evidence, unsettled=None, estimate=lambda _: estimate)
    claims = parse_claims({"heads": share}, lambda name: Claimable(measure, keys=("mean",)))
    assert Judgement(Observation(run), claims).verdict == verdict
