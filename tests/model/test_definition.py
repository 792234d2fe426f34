"""What a valid model knows about itself, and its round trip through plain keys."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse, stats

from lindley import load
from lindley.model.arrivals import MAP, MMAP, Bernoulli, Poisson, Renewal
from lindley.model.definition import Model
from lindley.model.errors import InputError, UnstableError
from lindley.model.laws import Erlang, Exponential, Sampler
from lindley.model.queue import Queue
from lindley.model.schema.phase_chain import stationary_phases
from lindley.model.service import Service

pytestmark = pytest.mark.filterwarnings("error")

CASES = sorted((Path(__file__).parents[1] / "cases").glob("*.toml"))


def through_json(model):
    return Model(**json.loads(json.dumps(model.to_dict(), allow_nan=False)))


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_a_case_has_its_load_and_survives_a_round_trip(path):
    model = load(path)
    assert model.load == pytest.approx(json.loads(path.with_suffix(".json").read_text())["load"])
    for copy in (through_json(model), pickle.loads(pickle.dumps(model))):
        assert (copy, hash(copy), copy.to_dict()) == (model, hash(model), model.to_dict())


def test_a_plain_model_imports_nothing_heavy():
    code = (
        "import sys; from lindley import load;"
        "[load(path) for path in sys.argv[1:]]; print({'pandas', 'scipy'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", code, *CASES], capture_output=True, text=True)
    assert run.stdout.strip() == "set()", run.stderr


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, np.asfortranarray, tuple, str])
def test_a_matrix_may_be_any_array(form):
    D0, D1 = [[-3, 1], [1, -2]], [[2, 0], [0, 1]]
    model = Model(
        arrivals=MAP(D0=form(D0), D1=form(D1)), service=Service(time=Exponential(mean=0.5))
    )
    assert model.load == pytest.approx(0.75)
    assert model.to_dict()["arrivals"] == {"kind": "map", "D0": D0, "D1": D1}


def test_a_model_does_not_share_the_users_array():
    D1 = np.array([[0.5]])
    model = Model(arrivals=MAP(D0=-D1, D1=D1), service=Service(time=1))
    D1[0, 0] = 9
    assert model.arrivals[0].D1[0, 0] == 0.5


def test_class_names_are_normalised():
    model = Model(
        arrivals=MMAP(D0=-0.3, D={1: 0.1, "1 + cafe\u0301": 0.1, ("café", 1): 0.1}),
        service=Service(classes={np.int64(1): 1, "café": 2}),
        queue=Queue(discipline="Priority", priority=["cafe\u0301", 1]),
    )
    assert (model.classes, model.batches) == (("1", "café"), ("1", "1+café", "café+1"))
    assert model.load == pytest.approx(0.7)


def test_a_mean_comes_back_as_a_mean():
    law = Erlang(k=3, mean=0.7)
    assert law.to_dict() == {"dist": "erlang", "k": 3, "mean": 0.7}
    assert pickle.loads(pickle.dumps(law)).to_dict() == law.to_dict()
    assert law == Erlang(k=3, rate=3 / 0.7) != Erlang(k=3, rate=1)


def test_a_sweep_can_start_from_an_unstable_model():
    keys = {"arrivals": {"kind": "poisson", "rate": 2}, "service": {"time": 1}}
    table = Model.at_any_load(keys).to_dict()
    with pytest.raises(UnstableError):
        Model(**table)
    table["arrivals"]["rate"] = 0.5
    assert Model(**table).load == 0.5


def test_a_changed_copy_is_checked_and_derived_anew():
    model = Model(arrivals=Poisson(rate=0.5), service=Service(time=1))
    assert model.model_copy(update={"queue": {"servers": 2}}).load == 0.25


@pytest.mark.parametrize(
    ("frozen", "mean"), [(stats.gamma(2, scale=0.5), 1), (stats.binom(4, 0.5, loc=1), 3)]
)
def test_a_scipy_law_survives_json(frozen, mean):
    model = Model(arrivals=Poisson(rate=0.1), service=Service(time=frozen))
    assert through_json(model) == model
    assert through_json(model).load == pytest.approx(0.1 * mean)


def test_python_objects_survive_to_dict_but_not_json():
    histogram = stats.rv_histogram(([1, 1], [0, 1, 2]), density=False)
    model = Model(
        arrivals=Renewal(interarrival=Sampler(draw=lambda rng, n: 4 * rng.random(n), expected=2)),
        service=Service(time=histogram),
        queue=Queue(discipline=lambda queue: queue[0], processes=[print]),
    )
    assert model.load == pytest.approx(0.5)
    assert Model(**model.to_dict()) == model
    with pytest.raises(InputError, match="in Python"):
        through_json(model)


def test_two_functions_are_two_laws():
    first, second = (Sampler(draw=lambda rng, n: rng.random(n), expected=0.5) for _ in range(2))
    assert first != second


def test_hes_reducible_joint_chain_runs_from_the_first_phases():
    # (3.10). The state follows the phase: 9/19 batches a slot take 1 slot, and 9/19 take 2.
    model = Model.at_any_load(
        {
            "time": "discrete",
            "arrivals": MAP(D0=[[0.1, 0], [0, 0]], D1=[[0, 0.9], [1, 0]]),
            "service": {"kernel": {"job": [[[0, 1], [0, 0]], [[0, 0], [1, 0]]]}},
        },
    )
    assert (model.classes, model.load) == (("job",), pytest.approx(27 / 19))


def test_a_kernel_with_a_renewal_stream_that_has_no_phases():
    arrivals = Renewal(interarrival=stats.poisson(4, loc=1), class_="a")
    model = Model(time="discrete", arrivals=arrivals, service=Service(kernel={"a": [0.5, 0.5]}))
    assert (model.marked, model.load) == (None, pytest.approx(1.5 / 5))


def test_a_matrix_of_laws_may_be_zero_where_nobody_arrives():
    arrivals = MAP(D0=[[-1, 0], [0, -1]], D1=[[0, 1], [1, 0]], class_="a")
    model = Model(arrivals=arrivals, service=Service(classes={"a": [[0, 0.2], [0.6, 0]]}))
    assert model.load == pytest.approx(0.4)
    assert [law.mean() for law in model.service_laws] == [0.2, 0.6]


def test_many_slotted_streams_are_not_multiplied_out():
    model = Model(time="discrete", arrivals=[Bernoulli(p=0.01)] * 40, service=Service(time=2))
    assert (model.marked, model.largest_batch, model.load) == (None, 40, pytest.approx(0.8))


@pytest.mark.parametrize("size", [4, 450])
def test_the_long_run_of_a_birth_death_chain(size):
    weights = 0.99 ** np.arange(size)
    moves = 0.99 * np.eye(size, k=1) + np.eye(size, k=-1)
    assert stationary_phases(moves) == pytest.approx(weights / weights.sum(), rel=1e-9)


def test_rare_switches_keep_their_digits():
    moves = np.diag([1, 1e-14, 1], 1) + np.diag([1, 3e-14, 1], -1)
    assert stationary_phases(moves) == pytest.approx([3 / 8, 3 / 8, 1 / 8, 1 / 8], rel=1e-14)
