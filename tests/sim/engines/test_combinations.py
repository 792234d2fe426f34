"""Features in combination, against a simulator that steps through every slot."""

from itertools import count
from types import SimpleNamespace

from engine_runs import replay
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st


def slot_by_slot(rows, service, queue):
    """Each customer's start and departure. All laws are deterministic."""
    discipline, bulk = queue["discipline"], service.get("bulk", 1)
    ranked = discipline in ("priority", "preemptive")
    people = [
        SimpleNamespace(at=at, left=work, order=(name if ranked else "", n), start=None, end=None)
        for n, (at, work, name) in enumerate(rows)
    ]
    servers = [SimpleNamespace(group=[], back=0) for _ in range(queue["servers"])]
    line = []

    def ready(now):
        late = any(now >= person.at + service.get("linger", 1e9) for person in line)
        return line and (len(line) >= service.get("min_bulk", 1) or late or now >= rows[-1][0])

    def start(server, now):
        line.sort(key=lambda person: person.order, reverse=discipline == "lifo")
        server.group, line[:bulk] = line[:bulk], []
        for person in server.group:
            if person.start is None:
                person.start = now
                person.left = service["time"] if "bulk" in service else person.left

    for now in count():
        for server in servers:
            for person in server.group:
                person.left -= 1
                person.end = None if person.left else now
            server.group = [person for person in server.group if person.left]
        for person in (person for person in people if person.at == now):
            if len(line) + sum(len(each.group) for each in servers) < queue.get("capacity", 1e9):
                line.append(person)
            else:
                person.start = person.end = now
        for server in (server for server in servers if not server.group and server.back <= now):
            if ready(now):
                start(server, now)
            else:
                server.back = now + queue.get("vacation", 0)
        while discipline == "preemptive" and line and (busy := [s for s in servers if s.group]):
            lowest = max(busy, key=lambda server: server.group[0].order)
            if min(person.order for person in line)[0] >= lowest.group[0].order[0]:
                break
            line.extend(lowest.group)
            start(lowest, now)
        for person in list(line):
            if person.start is None and now >= person.at + queue.get("patience", 1e9):
                line.remove(person)
                person.start = person.end = now
        if all(person.end is not None for person in people):
            return [(person.start, person.end) for person in people]
    return None


@st.composite
def scenes(draw):
    rows, at = [], 0
    row = st.tuples(st.integers(0, 3), st.integers(1, 6), st.sampled_from("abc"))
    for gap, work, name in draw(st.lists(row, min_size=6, max_size=25)):
        rows.append((at, work, name))
        at += gap
    rows.append((at + 1, 1, "a"))
    optional = {"capacity": st.integers(3, 6), "patience": st.integers(0, 6)}
    required = {
        "servers": st.integers(1, 3),
        "discipline": st.sampled_from(["preemptive", "fifo", "lifo", "priority"]),
    }
    queue = draw(
        st.fixed_dictionaries(required, optional=optional | {"vacation": st.integers(1, 4)})
    )
    if queue["discipline"] in ("priority", "preemptive"):
        queue["priority"] = sorted({name for _, _, name in rows})
    service = {"time": {"column": "work"}}
    if queue["discipline"] != "preemptive" and draw(st.booleans()):
        service = {"time": draw(st.integers(1, 5)), "bulk": 3}
        holding = {"min_bulk": st.integers(2, 3)}, {"linger": st.integers(0, 5)}
        service |= draw(st.just({}) | st.fixed_dictionaries(holding[0], optional=holding[1]))
    return rows, service, queue


@given(scenes())
@settings(derandomize=True, max_examples=100, deadline=None, suppress_health_check=[*HealthCheck])
def test_against_stepping_through_slots(tmp_path, scene):
    rows, service, queue = scene
    records = replay(tmp_path, rows, service=service, time="discrete", **queue)
    assert list(zip(records.start, records.departure, strict=True)) == slot_by_slot(*scene)
