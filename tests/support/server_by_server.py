"""A Markovian station by brute force: every state is listed, and every event follows the docs.

A state is the arrival phase, each busy server's phase and bulk, and the number waiting. A wait
follows one marked customer through the same events.
"""

from collections import Counter, defaultdict
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply, spsolve

from lindley.model.laws.phase_type import phase_type


def outcomes(law):
    if law is None or law.dist == "deterministic":
        return [(int(law.value) if law else 1, 1.0)]
    return [(int(value), p) for value, p in zip(law.values, law.p, strict=True) if p]


def explore(first, events):
    """All states that can be reached, and their generator. An event may lead to None."""
    states, index, edges = list(first), {state: k for k, state in enumerate(first)}, []
    for k, state in enumerate(states):
        for after, rate in events(state):
            if after is not None and after not in index:
                index[after] = len(states)
                states.append(after)
            edges += [(-rate, k, k)] + ([] if after is None else [(rate, k, index[after])])
    rates, rows, columns = zip(*edges, strict=True)
    return states, sparse.csc_array((rates, (rows, columns)), shape=(len(states),) * 2)


class Station:
    """`longest` cuts a queue that has no capacity."""

    def __init__(self, model, longest):
        self.model, self.longest = model, longest
        self.law = phase_type(model.service_laws[0], False)
        self.theta = 1 / model.queue.patience.mean() if model.queue.patience else 0
        states, Q = explore([(0, (), 0)], lambda state: (e[:2] for e in self.events(state)))
        rest = spsolve(Q.T.tocsc()[1:, 1:], -Q[[0]].toarray()[0, 1:])
        self.shares = dict(zip(states, np.r_[1, rest] / (1 + rest.sum()), strict=True))
        self.weights = defaultdict(Counter)
        for state, share in self.shares.items():
            self.observe(state, share)

    def starts(self, busy, waiting):
        """The servers, the number still waiting and the probability, after all starts."""
        if len(busy) == self.model.queue.servers or waiting < self.model.service.min_bulk:
            yield tuple(sorted(busy)), waiting, 1.0
            return
        for (most, p), i in product(outcomes(self.model.service.bulk), self.law.alpha.nonzero()[0]):
            taken = min(most, waiting)
            for servers, left, q in self.starts((*busy, (i, taken)), waiting - taken):
                yield servers, left, p * q * self.law.alpha[i]

    def batches(self, phase):
        for mark in self.model.marked.marks:
            for sizes in product(*(outcomes(run.size) for run in mark.runs)):
                runs = zip(mark.runs, sizes, strict=True)
                names = [run.name for run, (n, _) in runs for _ in range(n)]
                for j in mark.matrix[phase].nonzero()[0]:
                    yield j, names, mark.matrix[phase, j] * np.prod([p for _, p in sizes])

    def room(self, busy, waiting):
        capacity = self.model.queue.capacity
        return capacity - waiting - len(busy) if capacity else max(self.longest - waiting, 0)

    def events(self, state, abandoning=None, bounded=True):
        """The next state, the rate, and how many then join, start and depart."""
        phase, busy, waiting = state
        for j, rate in enumerate(self.model.marked.D0[phase]):
            if rate > 0:
                yield (j, busy, waiting), rate, 0, 0, 0
        for j, names, rate in self.batches(phase):
            joined = min(len(names), self.room(busy, waiting)) if bounded else len(names)
            for servers, left, p in self.starts(busy, waiting + joined):
                yield (j, servers, left), rate * p, joined, waiting + joined - left, 0
        for k, (i, size) in enumerate(busy):
            others = busy[:k] + busy[k + 1 :]
            for j in (self.law.T[i] > 0).nonzero()[0]:
                yield (
                    (phase, tuple(sorted((*others, (j, size)))), waiting),
                    self.law.T[i, j],
                    0,
                    0,
                    0,
                )
            for servers, left, p in self.starts(others, waiting) if self.law.exit[i] else ():
                yield (phase, servers, left), self.law.exit[i] * p, 0, waiting - left, size
        if rate := self.theta * (waiting if abandoning is None else abandoning):
            yield (phase, busy, waiting - 1), rate, 0, 0, 0

    def observe(self, state, share):
        (phase, busy, waiting), weights = state, self.weights
        serving = sum(size for _, size in busy)
        weights["in_service"][serving] += share
        for base, number in (("in_system", serving + waiting), ("in_queue", waiting)):
            weights[base][number] += share
            for _, names, rate in self.batches(phase):
                weights[f"{base}@batch_arrival"][number] += share * rate
                for k in range(len(names)):
                    weights[f"{base}@arrival"][number + k] += share * rate
        for after, rate, _, started, departed in self.events(state):
            for k in range(started):
                weights["in_queue@departure"][after[2] + k] += share * rate
            for k in range(departed):
                weights["in_system@departure"][serving + waiting - departed + k] += share * rate

    def pmf(self, name):
        weights = self.weights[name]
        table = np.array([weights[n] for n in range(max(weights) + 1)])
        return table / table.sum()

    def followed(self, marked):
        """A state and the customer's position. Those behind matter only up to the minimum bulk."""
        (phase, busy, waiting), position = marked
        events = self.events((phase, busy, waiting), position - 1, bounded=False)
        for (j, servers, left), rate, joined, started, _ in events:
            moved = position - (waiting + joined - left)
            if started >= position:
                yield None, rate
            else:
                yield self.lumped(j, servers, left, moved), rate

    def lumped(self, phase, busy, waiting, position):
        busy = tuple((i, 1) for i, _ in busy)
        return (phase, busy, min(waiting, position + self.model.service.min_bulk - 1)), position

    def fates(self, group=None, behind=None):
        """The shares lost and abandoning, and the wait's first two moments and tail."""
        lost, at_once, first = 0.0, 0.0, Counter()
        for (phase, busy, waiting), share in self.shares.items():
            for j, names, rate in self.batches(phase):
                joined = min(len(names), self.room(busy, waiting))
                for k, name in enumerate(names):
                    if group not in (None, name) or behind not in (None, len(names) - 1 - k):
                        continue
                    lost += share * rate * (k >= joined)
                    for servers, left, p in (
                        self.starts(busy, waiting + joined) if k < joined else ()
                    ):
                        if (position := left - (joined - 1 - k)) <= 0:
                            at_once += share * rate * p
                        else:
                            first[self.lumped(j, servers, left, position)] += share * rate * p
        total = lost + at_once + sum(first.values())
        if not first:
            return lost / total, 0.0, [0, 0], lambda x: 0.0
        states, Q = explore(list(first), self.followed)
        start = np.array([first[state] for state in states])
        exit = -Q.sum(axis=1)
        Q = (Q - self.theta * sparse.eye_array(len(states))).tocsc()
        served = spsolve(-Q, exit)
        mass = at_once + start @ served
        once = spsolve(-Q, served)
        moments = [start @ once / mass, 2 * start @ spsolve(-Q, once) / mass]
        gone = (start.sum() - start @ served) / total
        return lost / total, gone, moments, lambda x: start @ expm_multiply(Q * x, served) / mass
