"""Tiny traces whose records can be worked out on paper, most of them about ties."""

import numpy as np
import pytest
from engine_runs import replay

from lindley.sim.records import ABANDONED, LOST, SERVED


def test_a_departure_makes_room_for_an_arrival_at_the_same_instant(tmp_path):
    records = replay(tmp_path, [(0, 2), (1, 1), (2, 1), (2, 1)], capacity=1)
    assert records.outcome.tolist() == [SERVED, LOST, SERVED, LOST]
    assert records.departure.tolist() == [2, 1, 3, 2]
    assert records.work.tolist() == [2, 0, 1, 0]


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_an_arrival_is_in_the_line_before_the_server_chooses(tmp_path, time):
    records = replay(tmp_path, [(0, 2), (1, 1), (2, 1)], discipline="lifo", time=time)
    assert records.start.tolist() == [0, 3, 2]


def test_times_are_exact_where_a_delay_would_round(tmp_path):
    times = np.round(np.random.default_rng(1).random(50).cumsum() ** 3, 3) + 0.0
    times[0] = 0
    records = replay(tmp_path, [(at, 0.0001) for at in times])
    assert (records.start == records.arrival).all()


def test_service_that_can_begin_at_the_deadline_does(tmp_path):
    records = replay(tmp_path, [(0, 3), (1, 1), (1, 1), (2, 1)], patience=2)
    assert records.outcome.tolist() == [SERVED, SERVED, ABANDONED, SERVED]
    assert records.start.tolist() == [0, 3, 3, 4]


def test_no_patience_at_all_still_takes_a_free_server(tmp_path):
    records = replay(tmp_path, [(0, 2), (1, 1), (2, 1)], patience=0)
    assert records.outcome.tolist() == [SERVED, ABANDONED, SERVED]


def test_priority_waits_for_the_running_service(tmp_path):
    rows = [(0, 2, "b"), (1, 1, "b"), (2, 1, "a"), (2, 1, "a")]
    records = replay(tmp_path, rows, discipline="priority", priority=["a", "b"])
    assert records.start.tolist() == [0, 4, 2, 3]


def test_the_preempted_resume_ahead_of_their_class(tmp_path):
    rows = [(0, 3, "b"), (1, 1, "b"), (2, 2, "a"), (5, 1, "a")]
    records = replay(tmp_path, rows, discipline="preemptive", priority=["a", "b"])
    assert records.start.tolist() == [0, 6, 2, 5]
    assert records.departure.tolist() == [5, 7, 4, 6]
    assert (records.interruptions.begin.tolist(), records.interruptions.end.tolist()) == ([2], [4])


def test_two_arrivals_preempt_the_lowest_and_latest_first(tmp_path):
    rows = [(0, 5, "b"), (1, 5, "c"), (1, 5, "b"), (2, 1, "a"), (2, 2, "a")]
    records = replay(tmp_path, rows, servers=3, discipline="preemptive", priority=list("abc"))
    assert records.departure.tolist() == [5, 8, 7, 3, 4]


def test_a_free_server_spares_the_preemption(tmp_path):
    rows = [(0, 5, "b"), (0, 2, "b"), (2, 1, "a")]
    records = replay(tmp_path, rows, servers=2, discipline="preemptive", priority=["a", "b"])
    assert records.departure.tolist() == [5, 2, 3]
    assert not len(records.interruptions.begin)


def test_a_preempted_customer_does_not_abandon(tmp_path):
    rows = [(0, 2, "b"), (1, 9, "a")]
    records = replay(tmp_path, rows, discipline="preemptive", priority=["a", "b"], patience=3)
    assert records.departure.tolist() == [11, 10]


def test_sharing(tmp_path):
    records = replay(tmp_path, [(0, 3), (1, 1), (1, 1), (6, 2)], discipline="ps", capacity=3)
    assert records.departure.tolist() == [5, 4, 4, 8]
    assert (records.start == records.arrival).all()


def test_vacations_repeat_until_there_is_work(tmp_path):
    records = replay(tmp_path, [(0, 1), (2, 1), (11, 1)], vacation=3)
    assert records.start.tolist() == [0, 4, 11]


def test_nobody_joins_a_running_bulk(tmp_path):
    rows = [(at, 1) for at in (0, 0, 1, 2, 2, 2)]
    records = replay(tmp_path, rows, service={"time": 2, "bulk": 3})
    assert records.start.tolist() == [0, 0, 2, 2, 2, 4]


def test_a_bulk_starts_when_full_enough_or_late_or_last(tmp_path):
    rows = [(at, 1) for at in (0, 1, 2, 10, 14, 20, 21)]
    service = {"time": 1, "bulk": 5, "min_bulk": 3, "linger": 4}
    assert replay(tmp_path, rows, service=service).start.tolist() == [2, 2, 2, 14, 14, 21, 21]


def test_the_linger_restarts_when_the_oldest_abandons(tmp_path):
    rows = [(at, 1) for at in (0, 2, 30)]
    service = {"time": 1, "bulk": 5, "min_bulk": 3, "linger": 4}
    records = replay(tmp_path, rows, service=service, patience=3)
    assert records.departure.tolist() == [3, 5, 31]


def test_service_states_move_only_when_a_service_starts(tmp_path):
    service = {"switch": [[0, 1], [1, 0]], "states": [2, 5]}
    records = replay(tmp_path, [(at, 1) for at in (0, 1, 2, 7)], service=service, capacity=1)
    assert records.work.tolist() == [2, 0, 5, 2]
