"""Rare inputs raise no false alarm, `agree` covers only what was tested, and units do not count."""

import math

import numpy as np
import pytest

import lindley
from lindley.sim.experiments.steady_state.disturbances import overlaps

EXPONENTIAL = {"dist": "exponential", "mean": 1}


def poisson(rate, time=EXPONENTIAL, **queue):
    arrivals = {"kind": "poisson", "rate": rate}
    return {"arrivals": arrivals, "service": {"time": time}, "queue": queue}


def rare(size, chance):
    return {"dist": "pmf", "values": [1, size], "p": [1 - chance, chance]}


def pareto(shape, rate=0.3, **queue):
    return poisson(rate, {"dist": "pareto", "shape": shape, "scale": 1}, **queue)


def validate(model, **options):
    return lindley.validate(model, **{"seed": 1, "jobs": 1, "against": "simulation"} | options)


RARE_LONG = poisson(0.25, rare(1000, 4e-6))
RARE_LONG_WAIT = 0.25 * (1 + 4e-6 * (1e6 - 1)) / (2 * (1 - 0.25 * (1 + 4e-6 * 999)))


def test_a_default_run_goes_on_until_it_has_seen_a_rare_long_service():
    result = validate(RARE_LONG, measures=["waiting"], seed=6, max_customers=30_000_000)
    mean = result["waiting"][0]
    assert result.verdict in ("agree", "inconclusive")
    assert 0.4 < mean.ci[0] < RARE_LONG_WAIT < mean.ci[1] < 1.6


def test_a_claim_that_ignores_a_rare_long_service_does_not_agree():
    md1 = {"waiting": {"mean": 1 / 6, "cdf": lindley.solve(poisson(0.25, 1))["waiting"].cdf}}
    assert validate(RARE_LONG, claims=md1, seed=0, customers=300_000).verdict == "inconclusive"
    assert validate(RARE_LONG, claims=md1, seed=0, max_customers=30_000_000).verdict == "disagree"


def test_a_few_dozen_long_services_raise_no_false_alarm():
    model = poisson(0.25, rare(1000, 1e-4))
    verdicts = {validate(model, customers=400_000, seed=seed).verdict for seed in (3, 4)}
    assert verdicts == {"inconclusive"}


BURST = {"kind": "mmpp", "Q": [[-1e-9, 1e-9], [1e-2, -1e-2]], "rates": [0.5, 5]}
BATCHES = {"kind": "poisson", "rate": 0.5, "batch_size": rare(300, 1e-6)}
# Each has an input that a run is unlikely to see, and what a run without it would show.
UNSEEN = {
    "service time": (poisson(0.5, rare(1000, 1e-7)), 0.5 * (1 + 0.1) / (1 - 1e-4), 0.5),
    "vacation": (poisson(0.5, vacation=rare(1000, 1e-7)), 1 + (1 + 0.1) / 2.0002, 1.5),
    "batch size": (poisson(0.5) | {"arrivals": BATCHES}, 1.0006 + 0.0897 / 2.0006 / 0.49985, 1),
}


@pytest.mark.parametrize("name", UNSEEN)
def test_a_mean_that_rests_on_an_unseen_input_has_no_interval_and_is_not_judged(name):
    model, mean, without = UNSEEN[name]
    for claimed in (mean, without):
        result = validate(model, claims={"waiting": claimed}, customers=300_000)
        assert result.verdict == "inconclusive"
    assert result.simulated["waiting"].ci() is None
    assert "rests on rare long draws" in result["waiting"][0].note


def test_an_interval_allows_for_an_input_that_the_run_never_saw():
    # Pollaczek and Khinchine give 0.5 without the long service, and with it:
    mean = 0.5 * (1 + 0.009) / (1 - 3e-5)
    model = poisson(0.5, rare(300, 1e-7))
    wait = lindley.simulate(model, measures=["waiting"], customers=3_000_000, seed=1)["waiting"]
    assert wait.largest < 50
    assert wait.mean() < mean < wait.ci()[1] < 1.03 * mean


RARE_BATCHES = {"kind": "poisson", "rate": 0.25, "batch_size": rare(300, 2e-5)}
TWO_SPEEDS = {"dist": "hyperexponential", "p": [1 - 1e-4, 1e-4], "rates": [100, 0.1]}
# A run sees over 100 outsized inputs, and most often no two that overlap, which carry the number.
OVERLAPS = {
    "a far cell": (poisson(0.25, rare(300, 2e-5)), "age", "sf", 300),
    "a place": (poisson(1, 1) | {"arrivals": RARE_BATCHES}, "waiting[behind=2]", "moment", 1),
    "both servers held": (poisson(1, TWO_SPEEDS, servers=2), "waiting", "moment", 1),
}


@pytest.mark.parametrize("name", OVERLAPS)
def test_an_interval_allows_for_the_few_overlaps_behind_it(name):
    model, measure, statistic, at = OVERLAPS[name]
    exact = getattr(lindley.solve(model, measures=[measure])[measure], statistic)(at)
    for seed in range(2):
        run = lindley.simulate(model, measures=[measure], customers=7_000_000, seed=seed, jobs=1)
        low, high = run[measure].ci(statistic, at, level=0.99)
        assert low < exact < high < 50 * exact


def test_a_long_service_overlaps_with_a_long_vacation_too():
    # Both come at the rate 1e-5, and either finds one of the two under way with chance 2e-5 × 500.
    model = lindley.Model(**poisson(1, rare(500, 1e-5), servers=3, vacation=rare(500, 5e-6)))
    pairs = overlaps(model)[0].rate.sum()
    assert pairs == pytest.approx(2e-5 * 2e-5 * 500, rel=0.2)  # Lengths are rounded up to a cell.


def renewal(gap, law, **model):
    return poisson(1, law) | {"arrivals": {"kind": "renewal", "interarrival": gap}} | model


def two_classes(second, **model):
    first = {"kind": "poisson", "rate": 0.4, "class": "a"}
    return poisson(1) | {"arrivals": [first, second | {"class": "b"}]} | model


def seldom(usual, value, chance):
    return {"dist": "pmf", "values": [usual, value], "p": [1 - chance, chance]}


def mmpp(enter, leave, rates):
    return {"kind": "mmpp", "Q": [[-enter, enter], [leave, -leave]], "rates": rates}


LONG_GAPS = {"dist": "hyperexponential", "p": [1 - 1e-5, 1e-5], "rates": [1, 1e-4]}
# Each has a measure in which the unseen input weighs far more than in the run as a whole.
FOCUSED = {
    "idle time": (renewal(LONG_GAPS, EXPONENTIAL | {"mean": 0.7}), "idle_age"),
    "busy time": (poisson(0.3, rare(1e4, 3e-6), capacity=10), "age"),
    "a full room": (poisson(0.3, rare(1e4, 3e-6), capacity=10), "in_system"),
    "a batch that is lost": (
        poisson(1, capacity=10) | {"arrivals": BATCHES | {"batch_size": rare(600, 3e-6)}},
        "in_queue@arrival",
    ),
    "a lull": (poisson(1, capacity=8) | {"arrivals": mmpp(1e-5, 0.1, [2, 0])}, "idle_age"),
    "one class's burst": (two_classes(mmpp(1e-6, 0.1, [0.004, 2])), "waiting[b]"),
    "one class's service": (
        two_classes(
            {"kind": "poisson", "rate": 0.01},
            service={"classes": {"a": EXPONENTIAL, "b": seldom(0.001, 1, 1e-4)}},
        ),
        "age[b]",
    ),
    "a small bulk": (
        {
            "time": "discrete",
            "arrivals": {"kind": "bernoulli", "p": 0.9, "batch_size": 5},
            "service": {"time": 1, "bulk": seldom(5, 1, 1e-5)},
        },
        "waiting",
    ),
    "a short gap": (renewal(seldom(20, 1, 2e-7), 19, time="discrete"), "waiting"),
}


@pytest.mark.parametrize("name", FOCUSED)
def test_an_unseen_input_raises_no_false_alarm_in_any_measure(name):
    model, measure = FOCUSED[name]
    assert not validate(model, measures=[measure], customers=200_000, seed=0).failures


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        (0.167, "agree"),
        (0.168, "disagree"),
        ({"moments": [0.167, 0.167], "cdf": {"x": [0], "p": [0.75]}}, "agree"),
        (0.17, "disagree"),
    ],
)
def test_a_claim_of_three_digits_may_have_been_rounded(claim, verdict):
    # M/D/1 at load 1/4: both of the first two moments of the wait are 1/6.
    result = validate(poisson(0.25, 1), claims={"waiting": claim}, max_customers=20_000_000)
    assert result.verdict == verdict
    assert ("two digits" in result.summary) == (claim == 0.17)


def test_a_table_may_be_printed_to_so_many_digits():
    x = [0, 0.3, 1, 3, 10, 20]
    p = [float(f"{2 / 3 * math.exp(-each / 3):.3g}") for each in x]
    claims = {"waiting": {"sf": {"x": x, "p": p}}}
    assert validate(poisson(2 / 3), claims=claims).verdict == "agree"


def test_a_run_names_the_input_that_it_saw_too_seldom():
    run = lindley.simulate(poisson(0.5, rare(600, 5e-8)), customers=200_000, seed=1)
    assert run["waiting"].ci() is None
    assert "a rare service time of about 600 times the mean takes about 2e+09" in repr(run)


def test_a_rare_phase_widens_the_interval_of_a_higher_moment():
    model = poisson(0.5) | {"arrivals": BURST}
    exact = lindley.solve(model)["waiting"].moment(2)
    run = lindley.simulate(model, customers=300_000, seed=1)["waiting"]
    assert run.moment(2) < 0.9 * exact < run.ci("moment", 2)[1]


def test_a_rare_input_of_modest_size_counts_in_a_nearly_regular_queue():
    arrivals = {"kind": "renewal", "interarrival": {"dist": "erlang", "k": 20, "mean": 2}}
    model = poisson(1, rare(4.5, 4e-7)) | {"arrivals": arrivals}
    assert validate(model, measures=["waiting"], customers=300_000).verdict != "disagree"


def test_a_precision_met_on_a_stand_in_says_so():
    with pytest.warns(lindley.AccuracyWarning, match=r"applies to P\(sojourn.*not to the mean"):
        run = lindley.simulate(pareto(2.2), precision=0.03, seed=1, jobs=1)
    assert run["waiting"].ci() is None


@pytest.mark.parametrize(
    ("model", "infinite", "finite"),
    [
        (pareto(1.5, 0.2), ("waiting", "sojourn", "in_system", "workload"), ("busy_period",)),
        (pareto(2.0), ("waiting", "in_queue@arrival"), ("in_service",)),
        (pareto(1.5, 0.2, capacity=5), ("workload",), ("waiting", "sojourn", "in_system")),
        (pareto(1.5, 0.2, discipline="ps"), ("workload",), ("sojourn", "in_system")),
        (pareto(1.6, 0.2, servers=2), ("workload",), ("waiting", "sojourn")),
        (pareto(1.6, 0.5, servers=2), ("waiting",), ("in_service",)),
        (poisson(0.5, vacation=pareto(1.8)["service"]["time"]), ("waiting",), ("in_service",)),
    ],
)
@pytest.mark.filterwarnings("ignore::lindley.AccuracyWarning")
def test_an_infinite_mean_is_shown_as_infinite(model, infinite, finite):
    run = lindley.simulate(model, customers=20_000, seed=1)
    table, entries = run.to_frame()["mean"], run.to_dict()["measures"]
    assert {(table[name], entries[name]["mean"]) for name in infinite} == {(math.inf, "inf")}
    assert np.isfinite(table[list(finite)]).all()


@pytest.mark.filterwarnings("ignore::lindley.AccuracyWarning")
def test_a_sweep_and_a_verdict_know_an_infinite_mean():
    shapes = {"service.time.shape": [1.5, 5]}
    rows = lindley.sweep(pareto(5, 0.2), shapes, customers=20_000, seed=1).to_dict()["rows"]
    means = [row["simulated"]["measures"]["waiting"]["mean"] for row in rows]
    assert means == ["inf", pytest.approx(0.2 * 5 / 3 / 1.5, rel=0.1)]
    for claimed, verdict in ((149.6, "disagree"), ("inf", "agree")):
        claims = {"waiting": claimed}
        assert validate(pareto(1.5, 0.2), claims=claims, customers=20_000).verdict == verdict


def test_an_infinite_mean_does_not_confirm_the_solver():
    result = validate(pareto(1.5), measures=["waiting"], customers=50_000)
    assert (result["waiting"][0].verdict, result.verdict) == ("agree", "inconclusive")


def test_a_right_curve_does_not_carry_a_mean_that_cannot_be_judged():
    claims = {"waiting": {"mean": 15, "cdf": lindley.solve(pareto(2.5))["waiting"].cdf}}
    result = validate(pareto(2.5), claims=claims, customers=200_000)
    assert result.verdict == "inconclusive"
    assert "Not tested: mean of waiting." in result.summary


def test_the_solvers_agreement_names_what_was_not_tested():
    result = validate(pareto(2.5), measures=["waiting"], customers=200_000)
    assert (result.verdict, "Not tested: mean of waiting" in result.summary) == ("agree", True)


@pytest.mark.parametrize(
    ("claim", "named"),
    [
        ({"quantiles": {0.999999: 680}}, "quantile 0.999999 of waiting"),
        ({"moments": [4, 40, 600, 12_000, 3e7]}, "moment 5 of waiting"),
    ],
)
def test_a_right_mean_does_not_carry_a_number_out_of_reach(claim, named):
    result = validate("mm1", claims={"waiting": {"mean": 4} | claim}, customers=400_000)
    assert (result.verdict, named in result.summary) == ("inconclusive", True)


def test_a_default_run_goes_on_until_a_claimed_quantile_is_tested():
    claims = {"waiting": {"mean": 4, "quantiles": {0.99999: 5 * math.log(0.8e5)}}}
    result = validate("mm1", claims=claims)
    assert (result.verdict, result.simulated.customers > 10_000_000) == ("agree", True)


@pytest.mark.parametrize("loss", [0, 0.5**26 / (1 - 0.5**26)])
def test_a_loss_that_was_never_seen_confirms_no_claim(loss):
    result = validate(poisson(0.5, capacity=25), claims={"loss": loss}, customers=200_000)
    assert (result.verdict, "mean of loss" in result.summary) == ("inconclusive", True)


@pytest.mark.parametrize(
    ("claims", "verdict"),
    [
        # The sojourn is exponential with mean 2, so this quantile is 2e-7.
        ({"sojourn": {"mean": 2, "quantiles": {"1e-7": 2e-5}}}, "inconclusive"),
        ({"waiting": {"quantiles": {"0.5": 0}}}, "agree"),
        # P(wait > 40) is 1e-9.
        ({"waiting": {"sf": {"x": [40], "p": [0]}}}, "inconclusive"),
        ({"waiting": {"sf": {"x": [0, 40], "p": [0.5, 0]}}}, "agree"),
    ],
)
def test_either_end_of_a_distribution_is_out_of_reach(claims, verdict):
    assert validate(poisson(0.5), claims=claims, customers=200_000).verdict == verdict


def test_a_curve_that_only_jumps_is_confirmed():
    claims = {"sojourn": {"cdf": {"x": [0.99, 1], "p": [0, 1]}}}
    result = validate(poisson(0.5, 1, capacity=1), claims=claims, customers=50_000)
    assert result.verdict == "agree"


def test_a_run_without_spread_leaves_room_for_a_rare_short_gap():
    model = renewal(seldom(2, 0.01, 1e-8), 1)
    low, high = lindley.simulate(model, customers=50_000, seed=1, jobs=1)["in_system"].ci()
    assert low < (1 + 0.99e-8) / (2 - 1.99e-8) < high < 0.501


def test_a_stand_in_for_the_mean_sojourn_is_named_where_nobody_waits():
    with pytest.warns(lindley.AccuracyWarning, match="not to the mean of sojourn"):
        lindley.simulate(pareto(1.8, 0.2, discipline="ps"), precision=0.1, seed=1, jobs=1)


def test_what_the_model_rules_out_is_confirmed_to_be_zero():
    gaps = {"kind": "renewal", "interarrival": {"dist": "uniform", "low": 2, "high": 3}}
    model = poisson(1, {"dist": "uniform", "low": 1, "high": 4}, servers=2, capacity=2)
    claims = {"loss": 0, "waiting": 0}
    assert validate(model | {"arrivals": gaps}, claims=claims, customers=20_000).verdict == "agree"


@pytest.mark.parametrize(
    ("arrivals", "measure"),
    [(BATCHES, "in_queue@arrival"), ({"kind": "poisson", "rate": 1e-7}, "in_system@arrival")],
)
def test_a_single_place_does_not_rule_out_that_an_arrival_finds_others(arrivals, measure):
    model = poisson(1, capacity=1) | {"arrivals": arrivals}
    assert validate(model, claims={measure: 0}, customers=50_000).verdict == "inconclusive"


def test_the_rare_cells_of_a_curve_do_not_spoil_it():
    claims = {"in_system": 0.2 * 0.8 ** np.arange(200)}
    result = validate("mm1", claims=claims, customers=200_000)
    assert result.verdict == "agree"
    assert any(check.verdict == "inconclusive" for check in result["in_system"])


def test_a_tiny_mean_gets_no_absolute_allowance():
    model = poisson(1000, {"dist": "exponential", "mean": 1e-6})
    assert validate(model, claims={"waiting": 1.1e-9}, customers=20_000_000).verdict == "disagree"


def test_the_checks_are_the_same_in_any_unit_of_time():
    def checks(unit):
        model = poisson(0.5 / unit, {"dist": "exponential", "mean": unit})
        said = {"moments": [1.0123456789 * unit, 4.0123456789 * unit**2]}
        result = validate(model, claims={"waiting": said}, customers=100_000)
        ends = [np.divide(c.ci, unit**order) for order, c in enumerate(result["waiting"], start=1)]
        return [check.verdict for check in result.checks], np.ravel(ends)

    verdicts, ends = checks(1.0)
    for unit in (1e-12, 1e12):
        assert checks(unit) == (verdicts, pytest.approx(ends, rel=1e-6))


def test_control_variates_wait_for_large_batches_to_overlap():
    # The large batches carry half of the mean wait, and about four of them overlap in the run.
    model = poisson(1, 1) | {"arrivals": RARE_BATCHES | {"batch_size": rare(81, 1.4e-4)}}
    result = validate(model, measures=["waiting"], customers=2_000_000)
    assert result.verdict != "disagree"
    assert "mean wait without control variates" not in {check.statistic for check in result.checks}
