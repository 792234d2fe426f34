"""Far tails, high moments, heavy traffic and odd inputs, against closed forms."""

import math

import mpmath
import numpy as np
import pytest
from scipy import stats

from lindley.analytic.choice import solver_for
from lindley.model.definition import Model
from lindley.model.errors import AccuracyWarning, NoMethodError
from lindley.model.laws import Sampler
from lindley.model.measures import Measure

pytestmark = pytest.mark.filterwarnings("error")


def solver_of(arrivals, **service):
    return solver_for(Model(time="discrete", arrivals=arrivals, service=service))


def answer(name, arrivals, **service):
    return solver_of(arrivals, **service).answer(Measure.parse(name))


def bernoulli(p, **keys):
    return {"kind": "bernoulli", "p": p, **keys}


def geometric(p):
    return {"dist": "geometric", "p": p}


def assert_geometric_from_one(found, stop):
    far = math.ceil(math.log(1e-12) / math.log1p(-stop))
    for n in (1, far // 2, far):
        assert found.sf(n) == pytest.approx(math.exp(n * math.log1p(-stop)), rel=1e-6, abs=0)
    for order in (1, 3, 12):
        exact = mpmath.polylog(-order, 1 - mpmath.mpf(stop)) * stop / (1 - stop)
        assert found.moment(order) == pytest.approx(float(exact), rel=1e-8)
    assert found.quantile(0.99) == math.ceil(math.log(0.01) / math.log1p(-stop))
    assert found.tail.rate == pytest.approx(-math.log1p(-stop), rel=1e-7)
    assert found.tail.constant == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("load", [1e-6, 0.5, 0.9999])
@pytest.mark.parametrize("finish", [0.4, 0.002])
def test_geo_geo_1_has_a_geometric_sojourn(load, finish):
    p = load * finish
    found = answer("sojourn", bernoulli(p), time=geometric(finish))
    assert_geometric_from_one(found, (finish - p) / (1 - p))


@pytest.mark.parametrize("load", [0.01, 0.9999])
def test_geo_geo_1_is_a_birth_and_death_chain(load):
    p, finish = 0.4 * load, 0.4
    ratio = p * (1 - finish) / (finish * (1 - p))
    found = answer("in_system", bernoulli(p), time=geometric(finish))
    far = math.ceil(math.log(1e-12) / math.log(ratio))
    assert found.sf(far) == pytest.approx(load * ratio**far, rel=1e-8, abs=0)
    assert found.mean() == pytest.approx(load / (1 - ratio), rel=1e-9)


@pytest.mark.parametrize("gap", [7, 300])
def test_periodic_arrivals_with_geometric_service(gap):
    finish = 1.25 / gap
    stay = 0.0
    for _ in range(1000):
        stay = 1 - finish + finish * stay**gap
    found = answer("sojourn", {"kind": "renewal", "interarrival": gap}, time=geometric(finish))
    assert_geometric_from_one(found, 1 - stay)


def test_long_interarrival_with_bulk_service_of_whole_batches():
    finish, stay = 0.004, 0.0
    for _ in range(1000):
        stay = 1 - finish + finish * stay**400
    arrivals = {"kind": "renewal", "interarrival": 400, "batch_size": 2}
    solver = solver_of(arrivals, time=geometric(finish), bulk=2)
    assert "age process" in solver.method
    assert_geometric_from_one(solver.answer(Measure("sojourn")), 1 - stay)


def test_services_of_ten_thousand_slots():
    p, slots = 0.8e-4, 10_000
    solver = solver_of(bernoulli(p), time=slots)
    wait = p * slots * (slots - 1) / (2 * (1 - p * slots))
    assert solver.answer(Measure("waiting")).mean() == pytest.approx(wait, rel=1e-9)
    assert solver.answer(Measure("in_queue")).mean() == pytest.approx(p * wait, rel=1e-9)


@pytest.mark.parametrize("load", [0.5, 0.9999])
def test_bulk_service_of_whole_batches_is_service_of_one(load):
    found = answer("sojourn", bernoulli(0.4 * load, batch_size=32), time=geometric(0.4), bulk=32)
    assert_geometric_from_one(found, 0.4 * (1 - load) / (1 - 0.4 * load))


@pytest.mark.parametrize(
    ("sizes", "bulk"),
    [(geometric(0.4), 4), (2, geometric(0.25)), (geometric(0.4), geometric(0.25))],
)
def test_the_unbounded_regimes_of_alfa_and_he(sizes, bulk):
    """With services of one slot, the queue is Lindley's recursion, which is iterated here."""

    def table(law):
        n = np.arange(150)
        return stats.geom.pmf(n, law["p"]) if isinstance(law, dict) else 1.0 * (n == law)

    arriving, queue = 0.7 * table(sizes) + 0.3 * table(0), np.ones(1)
    for _ in range(500):
        moved = np.convolve(np.convolve(queue, arriving), table(bulk)[::-1])
        queue = np.append(moved[:150].sum(), moved[150:400])
    found = answer("in_queue", bernoulli(0.7, batch_size=sizes), time=1, bulk=bulk)
    np.testing.assert_allclose(found.pmf(np.arange(100)), queue[:100], rtol=1e-7, atol=1e-13)


def test_the_busy_period_of_geo_d_1_follows_the_ballot_theorem():
    p, slots, served = 0.3, 3, np.arange(1, 2500)
    exact = stats.binom.pmf(served - 1, served * slots, p) / served
    found = answer("busy_period", bernoulli(p), time=slots)
    np.testing.assert_allclose(found.pmf(served * slots), exact, rtol=1e-7, atol=1e-19)
    assert found.mean() == pytest.approx(slots / (1 - p * slots), rel=1e-10)


def test_classes_that_are_labels_alone_split_the_count_multinomially():
    shares = {"a": 0.5, "b": 0.3, "c": 0.2}
    arrivals = {"kind": "mmap", "D0": [[0.8]], "D": {k: [[0.2 * p]] for k, p in shares.items()}}
    joint = answer("joint_in_system", arrivals, time=geometric(0.4))
    ratio = 0.2 * 0.6 / (0.4 * 0.8)
    for counts in ((1, 0, 0), (2, 1, 1), (0, 5, 3)):
        split = stats.multinomial.pmf(counts, sum(counts), [*shares.values()])
        total = 0.5 * (1 - ratio) * ratio ** (sum(counts) - 1)
        assert joint.pmf(*counts) == pytest.approx(total * split, abs=1e-14)
    assert 0 < joint.truncated < 1e-12


def test_reducible_pairs_of_phases_start_from_the_first():
    """He's (3.10): arrival phase and service state alternate in step."""
    arrivals = {"kind": "map", "D0": [[0.9, 0], [0, 0.5]], "D1": [[0, 0.1], [0.5, 0]]}
    found = answer("waiting", arrivals, switch=[[0, 1], [1, 0]], states=[5, 2])
    same = answer("waiting", arrivals, classes={"customer": [[1, 5], [2, 1]]})
    swapped = answer("waiting", arrivals, classes={"customer": [[1, 2], [5, 1]]})
    assert found.mean() == pytest.approx(same.mean(), rel=1e-12)
    assert abs(found.mean() - swapped.mean()) > 0.1


def test_rare_switches_keep_their_weights():
    Q, rates = [[1 - 1e-9, 1e-9], [3e-9, 1 - 3e-9]], np.array([0.1, 0.4])
    found = answer("in_queue", {"kind": "mmpp", "Q": Q, "rates": rates}, time=2)
    assert found.mean() == pytest.approx([0.75, 0.25] @ (rates**2 / (1 - 2 * rates)), rel=1e-7)


def test_a_scipy_law_on_both_sides():
    arrivals = {"kind": "renewal", "interarrival": stats.geom(0.2)}
    assert_geometric_from_one(answer("sojourn", arrivals, time=stats.geom(0.4)), 0.25)


def test_a_heavy_tail_is_announced_and_has_infinite_moments():
    law = stats.zipf(3.5)
    with pytest.warns(AccuracyWarning, match="moved to its mean"):
        solver = solver_of(bernoulli(0.4), time=law)
    waiting = solver.answer(Measure("waiting"))
    assert waiting.pmf(0) == pytest.approx((1 - 0.4 * law.mean()) / 0.6, abs=1e-10)
    assert math.isinf(waiting.moment(2))
    assert solver.truncated_mass > 1e-12


def test_a_bulk_queue_that_never_empties_has_no_idle_age():
    assert not solver_of(bernoulli(1), time=3, bulk=4).offers(Measure("idle_age"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"queue": {"servers": 3}}, "queue.servers"),
        ({"service": {"switch": [[1]], "states": [1], "bulk": 2}}, "one service law"),
        ({"service": {"time": Sampler(draw=print, expected=1, whole=True)}}, "sampler"),
        (
            {
                "arrivals": [bernoulli(1e-7), {"kind": "renewal", "interarrival": 400}],
                "service": {"time": 300},
            },
            "the limit is 30,000,000",
        ),
    ],
)
def test_what_has_no_method_is_refused_by_name(keys, message):
    model = {"time": "discrete", "arrivals": bernoulli(0.1), "service": {"time": 2}} | keys
    with pytest.raises(NoMethodError, match=message):
        solver_for(Model(**model))


@pytest.mark.filterwarnings("error")
def test_slow_phases_mix_the_means_of_their_own_queues():
    """With two slots a service, Geo/D/1 has the mean wait p / (1 - 2p)."""
    p, P = np.array([0.1, 0.3]), np.eye(2) + 1e-12 * np.array([[-1, 1], [2, -2]])
    arrivals = {"kind": "map", "D0": np.diag(1 - p) @ P, "D1": np.diag(p) @ P}
    expected = np.average(p / (1 - 2 * p), weights=p * [2, 1])
    assert answer("waiting", arrivals, time=2).mean() == pytest.approx(expected, rel=1e-10)
