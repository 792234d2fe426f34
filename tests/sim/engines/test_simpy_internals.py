"""What the SimPy engine assumes of SimPy's private attributes. Run it before raising the bound."""

import ast
from pathlib import Path

import simpy

from lindley.sim import engines
from lindley.sim.engines.simpy.clock import ARRIVAL, DEPARTURE, Clock, Moment

PRIVATE = {"_now", "_queue", "_eid", "_ok", "_value"}


def test_the_schedule_is_a_heap_of_time_priority_number_and_event():
    env = simpy.Environment(5)
    late, early = env.timeout(2), env.timeout(1, "value")
    assert env._queue == [(6, simpy.events.NORMAL, 1, early), (7, simpy.events.NORMAL, 0, late)]
    assert next(env._eid) == 2
    assert (early._ok, early._value) == (True, "value")
    env.step()
    assert env._now == 6
    env._now = 6.5
    assert env.now == 6.5


def test_a_moment_has_all_that_an_event_which_succeeded_has():
    clock = Clock(False, None)
    assert vars(Moment(clock)) == vars(clock.event().succeed())


def test_simpys_own_events_come_between_departures_and_arrivals():
    clock, order = Clock(False, None), []

    def note(name, event):
        yield event
        order.append((name, clock.now))

    clock.process(note("arrival", clock.at(1.0, ARRIVAL)))
    clock.process(note("timeout", clock.timeout(1.0)))
    clock.process(note("departure", clock.at(1.0, DEPARTURE)))
    clock.run()
    assert order == [("departure", 1), ("timeout", 1), ("arrival", 1)]


def test_one_file_uses_the_private_attributes():
    env = simpy.Environment()
    objects = (env, env.timeout(0), env.process(each for each in ()))
    private = {name for each in objects for name in dir(each) if name[0] == "_" != name[1]}
    used = {}
    for path in (Path(engines.__file__).parent / "simpy").glob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if names := {node.attr for node in nodes if isinstance(node, ast.Attribute)} & private:
            used[path.name] = names
    assert used == {"clock.py": PRIVATE}
