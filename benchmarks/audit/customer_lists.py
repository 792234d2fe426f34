"""A small station under a schedule by brute force: a state lists every customer, in order.

Dense matrix exponentials take it through time, and Gauss's rule over the instant of arrival.
"""

import itertools
from functools import cache

import numpy as np
from scipy.linalg import expm

WAITING = ("waiting", 0)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(14)
# In mean services, by when everybody has gone.
_FOR_EVER = 400


class CustomerLists:
    """`blocks[k]` brings k customers. A period is (length, factor on arrivals, servers, speed)."""

    def __init__(self, blocks, phases, law, capacity, impatience, periods, start, interrupt):
        self.blocks, (self.alpha, self.T), self.capacity = blocks, law, capacity
        self.impatience, self.periods, self.interrupt = impatience, periods, interrupt
        self.cyclic = start == "periodic"
        kinds = [[(word, i) for i in range(len(self.T))] for word in ("served", "paused")]
        self.lists = [
            (*served, *paused, *[WAITING] * waiting)
            for a, b, waiting in itertools.product(range(capacity + 1), repeat=3)
            if a + b + waiting <= capacity and (interrupt or not b)
            for served in itertools.product(kinds[0], repeat=a)
            for paused in itertools.product(kinds[1], repeat=b)
        ]
        self.place = {each: i for i, each in enumerate(self.lists)}
        self.settle, self.tagged = cache(self._settle), cache(self._tagged)
        self.generators = [self._generator(k) for k in range(len(periods))]
        self.changes = [np.kron(np.eye(len(phases)), self.settle(c)) for _, _, c, _ in periods]
        present = 0 if isinstance(start, str) else start
        before = np.kron(phases, np.eye(len(self.lists))[self.place[(WAITING,) * present]])
        if isinstance(start, str):
            cycle = np.eye(len(before))
            for k in range(len(periods) if self.cyclic else 1):
                cycle = cycle @ self.changes[k] @ expm(self.generators[k] * periods[k][0])
            for _ in range(30):
                cycle = cycle @ cycle
                cycle /= cycle.sum(axis=1, keepdims=True)
            before = before @ cycle
        self.starts, self.ends = [], []
        for k, (length, *_) in enumerate(periods):
            self.starts.append(before @ self.changes[k])
            self.ends.append(before := self.starts[-1] @ expm(self.generators[k] * length))

    def _outcomes(self, customers, servers):
        """The first so many are served, but for those who are finishing after their shift."""
        choices = []
        for place, (word, phase) in enumerate(customers):
            if place < servers and word == "waiting":
                choices.append([(("served", i), p) for i, p in enumerate(self.alpha)])
            elif word == "waiting" or (place >= servers and not self.interrupt):
                choices.append([((word, phase), 1.0)])
            else:
                choices.append([(("served" if place < servers else "paused", phase), 1.0)])
        for choice in itertools.product(*choices):
            yield tuple(each for each, _ in choice), np.prod([p for _, p in choice])

    def _settle(self, servers):
        matrix = np.zeros((len(self.lists),) * 2)
        for i, customers in enumerate(self.lists):
            for after, p in self._outcomes(customers, servers):
                matrix[i, self.place[after]] += p
        return matrix

    def _events(self, customers, speed):
        """(the list after it, its rate, whether the last customer has left)."""
        for place, (word, phase) in enumerate(customers):
            ahead, behind = customers[:place], customers[place + 1 :]
            if word == "waiting":
                yield ahead + behind, self.impatience, not behind
            elif word == "served":
                yield ahead + behind, -speed * self.T[phase].sum(), not behind
                for to in set(range(len(self.T))) - {phase}:
                    yield (*ahead, (word, to), *behind), speed * self.T[phase, to], False

    def _joining(self, count):
        """So many join, as far as there is room."""
        matrix = np.zeros((len(self.lists),) * 2)
        for i, customers in enumerate(self.lists):
            matrix[i, self.place[(customers + (WAITING,) * count)[: self.capacity]]] = 1
        return matrix

    def _generator(self, k):
        _, factor, servers, speed = self.periods[k]
        own = np.zeros((len(self.lists),) * 2)
        for i, customers in enumerate(self.lists):
            for after, rate, _ in self._events(customers, speed):
                own[i, self.place[after]] += rate
        identity = np.eye(len(self.blocks[0]))
        moves = np.kron(identity, own)
        for size, block in enumerate(self.blocks):
            moves += factor * np.kron(block.clip(0), self._joining(size))
        moves = moves @ np.kron(identity, self.settle(servers))
        return moves - np.diag(moves.sum(axis=1))

    def _tagged(self, k, until):
        """The last of a list is tagged, and the empty list stands for its being done.

        The generator, and the change as the period begins, act on (mass, mass times age).
        """
        _, _, servers, speed = self.periods[k]
        change, moves = self.settle(servers).copy(), np.zeros((len(self.lists),) * 2)
        if until == "waiting":
            begun = [i for i, each in enumerate(self.lists) if each and each[-1] != WAITING]
            change[:, 0] += change[:, begun].sum(axis=1)
            change[:, begun] = 0
        leaving = np.zeros(len(self.lists))
        for i, customers in enumerate(self.lists):
            for after, rate, left in self._events(customers, speed):
                leaving[i] += rate
                if not (left and customers[-1] == WAITING):
                    moves[i] += rate * change[0 if left else self.place[after]]
        moves -= np.diag(leaving)
        ageing = np.diag(np.arange(len(moves)) > 0)
        return np.block([[moves, ageing], [0 * moves, moves]]), np.kron(np.eye(2), change)

    def number(self, k, words):
        """The probabilities of how many have one of these words: on average, and at the end."""
        size = len(self.starts[k])
        both = np.zeros((size + 1, size + 1))
        both[0, 1:], both[1:, 1:] = self.starts[k], self.generators[k]
        average = expm(both * self.periods[k][0])[0, 1:] / self.periods[k][0]
        counts = [sum(word in words for word, _ in each) for each in self.lists]
        return [np.bincount(counts * len(self.blocks[0]), p) for p in (average, self.ends[k])]

    def _later(self, k, time, until):
        """From just before period k: the two totals of those done within the time, as columns."""
        size, index = len(self.lists), k % len(self.periods)
        if not self.cyclic:
            index = min(k, len(self.periods) - 1)
        generator, change = self.tagged(index, until)
        length = self.periods[index][0] if self.cyclic or k < len(self.periods) - 1 else time
        if time <= length:
            return change @ expm(generator * time)[:, [0, size]]
        if k < 2 * len(self.periods) + 1 or index or time < sum(p[0] for p in self.periods):
            return change @ expm(generator * length) @ self._later(k + 1, time - length, until)
        cycle = np.eye(2 * size)
        for each, (length, *_) in enumerate(self.periods):
            generator, change = self.tagged(each, until)
            cycle = cycle @ change @ expm(generator * length)
        cycles, rest = divmod(time, sum(p[0] for p in self.periods))
        return np.linalg.matrix_power(cycle, int(cycles)) @ self._later(0, rest, until)

    def served(self, k, until, x=None):
        """Of period k's arrivals: the share done within x, and the sum of their times a head."""
        length, factor, *_ = self.periods[k]
        generator, change = self.tagged(k, until)
        size, cuts, elapsed = len(self.lists), {0.0, length}, 0.0
        for step in range(k + 1, k + 200):
            if x is None or elapsed > x:
                break
            cuts.add(min(max(length + elapsed - x, 0.0), length))
            elapsed += self.periods[
                step % len(self.periods) if self.cyclic else min(step, len(self.periods) - 1)
            ][0]
        in_the_end = self._later(k + 1, _FOR_EVER, until) if x is None else None
        room = np.array([self.capacity - len(each) for each in self.lists])
        joining = [self._joining(ahead + 1) for ahead in range(len(self.blocks))]
        totals, arrivals = np.zeros(2), 0.0
        for low, high in itertools.pairwise(sorted(cuts)):
            for node, weight in zip(_NODES, _WEIGHTS * (high - low) / 2, strict=True):
                t = low + (high - low) * (node + 1) / 2
                found = (self.starts[k] @ expm(self.generators[k] * t)).reshape(-1, size)
                entering = np.zeros(2 * size)
                for count, block in enumerate(self.blocks[1:], start=1):
                    flow = factor * block.sum(axis=1) @ found
                    arrivals += weight * count * flow.sum()
                    for ahead in range(count):
                        entering[:size] += (flow * (room > ahead)) @ joining[ahead]
                if x is not None and t + x <= length:
                    done = expm(generator * x)[:, [0, size]]
                else:
                    later = in_the_end if x is None else self._later(k + 1, t + x - length, until)
                    done = expm(generator * (length - t)) @ later
                totals += weight * entering @ change @ done
        return totals / arrivals
