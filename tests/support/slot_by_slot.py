"""Every measure of a small discrete queue by brute force, straight from docs/measures.md.

A state lists every customer with its class, age and place in its batch. So the model's queue must
be bounded: by a capacity, or by a long enough silence after each burst of arrivals.
"""

from collections import Counter, defaultdict
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import spsolve

from lindley.model.laws import Deterministic


class Customer(NamedTuple):
    name: str
    law: object
    batch: str
    ahead: int
    behind: int
    age: int = 0


class State(NamedTuple):
    phase: int = 0
    service_state: int = 0
    slots_left: int = 0
    serving: tuple = ()
    queue: tuple = ()


def outcomes(law):
    if law is None:
        return [(1, 1.0)]
    if isinstance(law, Deterministic):
        return [(int(law.value), 1.0)]
    return [(int(value), p) for value, p in zip(law.values, law.p, strict=True) if p]


class BruteForce:
    """`self[name]` maps each value of the measure to its probability."""

    def __init__(self, model):
        self.model, self.weights = model, defaultdict(Counter)
        self.clearing = cache(self._clearing)
        states, index, edges = [State()], {State(): 0}, []
        for state in states:
            for after, p in self.step(state, 0.0):
                if after not in index:
                    index[after] = len(states)
                    states.append(after)
                edges.append((p, index[state], index[after]))
            assert len(states) < 5_000, "the queue is not bounded"
        p, source, target = zip(*edges, strict=True)
        P = csr_array((p, (source, target)), shape=(len(states),) * 2)
        system = (P.T - eye_array(len(states))).tolil()
        system[0] = 1
        shares = spsolve(system.tocsc(), np.eye(1, len(states))[0])
        self.weights.clear()
        for state, share in zip(states, shares, strict=True):
            self.observe(state, share)
            list(self.step(state, share))
        empty = np.array([not state.serving for state in states])
        for age, mass in enumerate(self.spell(P, shares, empty)):
            self.weights["idle_age"][age] = mass
        lasting = [*self.spell(P, shares, ~empty), 0]
        self.weights["busy_period"].update(dict(enumerate(-np.diff(lasting), start=1)))

    def __getitem__(self, name):
        total = sum(self.weights[name].values())
        return {value: weight / total for value, weight in self.weights[name].items()}

    @staticmethod
    def spell(P, shares, inside):
        mass = (shares * ~inside) @ P * inside
        while mass.sum() > 1e-17 and shares[~inside].sum() > 1e-14:
            yield mass.sum()
            mass = mass @ P * inside

    def note(self, names, value, weight):
        for name in names.split():
            self.weights[name][value] += weight

    def note_customer(self, base, customer, weight):
        names = f"{base} {base}[{customer.name}] {base}[behind={customer.behind}]"
        if (base, 0) in (("waiting", customer.ahead), ("sojourn", customer.behind)):
            names += f" batch_{base} batch_{base}[{customer.batch}]"
        self.note(names, customer.age, weight)

    def observe(self, state, share):
        classes = self.model.classes
        for base, present in (
            ("in_queue", state.queue),
            ("in_system", state.serving + state.queue),
        ):
            counts = tuple(sum(each.name == name for each in present) for name in classes)
            self.note(base, len(present), share)
            self.note(f"joint_{base}", counts, share)
            for name, count in zip(classes, counts, strict=True):
                self.note(f"{base}[{name}]", count, share)
        self.note("in_service", len(state.serving), share)
        for customer in state.serving[:1]:
            self.note_customer("age", customer, share)
        for name in (None, *classes):
            for time, p in self.clearing(state._replace(phase=0), name).items():
                self.note(f"workload[{name}]" if name else "workload", time, share * p)

    def _clearing(self, state, name):
        if not any(name in (None, each.name) for each in state.serving + state.queue):
            return {0: 1.0}
        law = Counter()
        for after, p in self.starts(state._replace(slots_left=0, serving=())):
            for time, q in self.clearing(after, name).items():
                law[state.slots_left + time] += p * q
        return law

    def arrivals(self, phase):
        process = self.model.marked
        yield from ((j, (), p) for j, p in enumerate(process.D0[phase]) if p)
        for mark in process.marks:
            for sizes in product(*(outcomes(run.size) for run in mark.runs)):
                runs = [run for run, (n, _) in zip(mark.runs, sizes, strict=True) for _ in range(n)]
                label = "+".join(run.name for run in runs)
                batch = tuple(
                    Customer(run.name, run.law, label, k, len(runs) - 1 - k)
                    for k, run in enumerate(runs)
                )
                chance = np.prod([p for _, p in sizes])
                yield from ((j, batch, p * chance) for j, p in enumerate(mark.matrix[phase]) if p)

    def services(self, state):
        """How many are taken, for how long, the next service state, and the probability."""
        service, first, now = self.model.service, state.queue[0], state.service_state
        if service.kernel:
            for time, matrix in enumerate(service.kernel[first.batch], start=1):
                yield from ((first.behind + 1, time, j, p) for j, p in enumerate(matrix[now]))
            return
        moves = enumerate(service.switch[now]) if service.states else [(0, 1.0)]
        times = outcomes(first.law or service.states[now])
        for (room, p), (time, q), (j, r) in product(outcomes(service.bulk), times, moves):
            yield room, time, j, p * q * r

    def starts(self, state):
        if state.serving or not state.queue:
            return [(state, 1.0)]
        return [
            (State(state.phase, j, time, state.queue[:room], state.queue[room:]), p)
            for room, time, j, p in self.services(state)
            if p
        ]

    def step(self, state, share):
        serving, queue = (
            tuple(each._replace(age=each.age + 1) for each in group)
            for group in (state.serving, state.queue)
        )
        if state.slots_left == 1:
            for k, customer in enumerate(reversed(serving)):
                self.note_customer("sojourn", customer, share)
                self.note("in_system@departure", len(queue) + k, share)
            serving = ()
        left = max(state.slots_left - 1, 0)
        for phase, batch, p in self.arrivals(state.phase):
            for base, found in (("in_system", len(serving + queue)), ("in_queue", len(queue))):
                for k in range(len(batch)):
                    names = f"{base}@arrival" + (f" {base}@batch_arrival" if k == 0 else "")
                    self.note(names, found + k, share * p)
            room = (self.model.queue.capacity or 10**6) - len(serving + queue)
            for k, customer in enumerate(batch):
                self.note(f"loss loss[{customer.name}]", int(k >= room), share * p)
            batch = batch[:room]
            for after, q in self.starts(
                State(phase, state.service_state, left, serving, queue + batch)
            ):
                started = () if serving else after.serving
                for k, customer in enumerate(reversed(started)):
                    self.note_customer("waiting", customer, share * p * q)
                    self.note("in_queue@departure", len(after.queue) + k, share * p * q)
                for k in range(len(batch)):
                    self.note("queue_ahead", max(len(queue) + k - len(started), 0), share * p * q)
                yield after, p * q
