"""A continuous-time queue with exponential services as one Markov chain on the whole line.

A state is (the classes in line, service state, arrival phase). It shares nothing with the solver.
"""

from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply, splu


class LineChain:
    """`batches` maps a string of one-letter classes to its matrix; `rate(name, state)` serves."""

    def __init__(self, D0, batches, rate, room, switch=((1.0,),)):
        self.D0, self.room = np.array(D0, float), room
        self.batches = {batch: np.array(matrix, float) for batch, matrix in batches.items()}
        self.rate, self.switch = rate, np.array(switch, float)
        self.states, self.Q = self._explore([("", 0, 0)], self._moves)
        system = self.Q.T.tolil()
        system[0] = np.eye(1, len(self.states))
        p = _factored(system).solve(np.eye(1, len(self.states))[0])
        self.p = p / p.sum()

    def _services(self, state):
        line, i, phase = state
        for j in np.flatnonzero(self.switch[i]) if line else ():
            yield (line[1:], j, phase), self.rate(line[0], i) * self.switch[i, j]

    def _moves(self, state):
        line, i, phase = state
        yield from self._services(state)
        for batch, matrix in {"": self.D0, **self.batches}.items():
            for target in np.flatnonzero(matrix[phase] > 0):
                yield ((line + batch)[: self.room], i, target), matrix[phase, target]

    @staticmethod
    def _explore(starts, moves):
        states, entries = list(starts), []
        index = {state: k for k, state in enumerate(states)}
        for k, state in enumerate(states):
            for target, rate in moves(state):
                if target not in index:
                    index[target] = len(states)
                    states.append(target)
                entries += [(rate, k, index[target]), (-rate, k, k)]
        rates, rows, columns = zip(*entries, (0.0, 0, 0), strict=True)
        return states, sparse.csr_array((rates, (rows, columns)), shape=(len(states),) * 2)

    def _absorption(self, weights, moves):
        """The time until the line is empty, from weighted states."""
        states, Q = self._explore(weights, moves)
        start = np.array([weights.get(state, 0) for state in states]) / sum(weights.values())
        busy = np.flatnonzero([bool(state[0]) for state in states])
        return Absorption(start[busy], Q[busy][:, busy])

    def arrivals(self):
        """(rate, state, batch) for each way that a batch can arrive."""
        for p, state in zip(self.p, self.states, strict=True):
            for batch, matrix in self.batches.items():
                yield p * matrix[state[2]].sum(), state, batch

    def time(self, base, group=None, behind=None):
        weights = defaultdict(float)
        if base == "workload":
            for p, (line, i, _) in zip(self.p, self.states, strict=True):
                weights[line[: line.rfind(group) + 1] if group else line, i, 0] += p
        elif base == "busy_period":
            for p, (line, i, phase) in zip(self.p, self.states, strict=True):
                for batch, matrix in self.batches.items() if not line else ():
                    for target, rate in enumerate(matrix[phase]):
                        weights[batch[: self.room], i, target] += p * rate
            return self._absorption(weights, lambda state: self._moves(state) if state[0] else ())
        else:
            for rate, (line, i, _), batch in self.arrivals():
                for ahead in self._ahead(base, group, behind, line, batch):
                    weights[ahead, i, 0] += rate
        return self._absorption(weights, self._services)

    def _ahead(self, base, group, behind, line, batch):
        """The lines whose service makes up the measure, for one arriving batch."""
        if base.startswith("batch_"):
            if len(line) < self.room and group in (None, "+".join(batch)):
                yield line if base == "batch_waiting" else (line + batch)[: self.room]
            return
        for k, name in enumerate(batch[: self.room - len(line)]):
            if group in (None, name) and behind in (None, len(batch) - 1 - k):
                yield line + batch[: k + (base == "sojourn")]

    def count(self, base, epoch=None, group=None):
        """The pmf of a number of customers."""
        skip, found = int(base == "in_queue"), []
        if epoch is None:
            for p, (line, _, _) in zip(self.p, self.states, strict=True):
                found.append((line[skip:].count(group) if group else len(line[skip:]), p))
        elif epoch == "departure":
            for p, state in zip(self.p, self.states, strict=True):
                left = len(state[0]) - 1 - skip
                found += [(left, p * rate) for _, rate in self._services(state) if left >= 0]
            for rate, (line, _, _), batch in self.arrivals() if skip else ():
                found += [] if line else [(len(batch[: self.room]) - 1, rate)]
        else:
            for rate, (line, _, _), batch in self.arrivals():
                places = len(batch) if epoch == "arrival" else 1
                found += [(len(line[skip:]) + k, rate) for k in range(places)]
        numbers, weights = zip(*found, strict=True)
        return np.bincount(numbers, weights) / sum(weights)

    def joint(self, base, classes):
        table = np.zeros((self.room + 1,) * len(classes))
        for p, (line, _, _) in zip(self.p, self.states, strict=True):
            table[tuple(line[base == "joint_in_queue" :].count(name) for name in classes)] += p
        return table

    def loss(self, group=None):
        lost = came = 0.0
        for rate, (line, _, _), batch in self.arrivals():
            beyond = batch[self.room - len(line) :]
            lost += rate * (beyond.count(group) if group else len(beyond))
            came += rate * (batch.count(group) if group else len(batch))
        return lost / came


def _factored(matrix):
    return splu(sparse.csc_array(matrix), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)


class Absorption:
    def __init__(self, start, T):
        self.start, self.T = start, T

    def moments(self, count):
        if not len(self.start):
            return [0.0] * count
        found, vector, factored = [], np.ones(len(self.start)), _factored(-self.T)
        for order in range(1, count + 1):
            vector = order * factored.solve(vector)
            found.append(self.start @ vector)
        return found

    def sf(self, stop, count):
        """At `count` equally spaced points from 0 to `stop`."""
        if not len(self.start):
            return np.zeros(count)
        return expm_multiply(self.T, np.ones(len(self.start)), 0, stop, count) @ self.start
