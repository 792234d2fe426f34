"""Service times that a fit must follow: the log's column, or a law for each class."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lindley.analytic.numerics.arrays import Array
from lindley.fitting.markov.hyper_erlang import HyperErlang
from lindley.fitting.markov.process import Process
from lindley.fitting.observed.log import Log
from lindley.fitting.observed.replay import Draw, factors, replay
from lindley.fitting.observed.service_times import branch_shares, fit_times
from lindley.model.schema.numbers import Floats

_SHORTEST = 1e-9
"""Stands for a time of 0, as a share of the mean."""
_MOST_KINDS, _DRAWS = 4, 12


@dataclass(frozen=True, eq=False)
class RowServices:
    """Classes with like means make one kind, which has one of `laws`. The mean of all is 1.

    `times` are the rows' own, if there are any. With `by_regime` the laws differ between regimes.
    """

    kinds: Array
    """The kind of each row."""
    laws: tuple[HyperErlang, ...]
    times: Floats | None
    by_regime: bool

    @classmethod
    def of_column(
        cls, times: Floats, classes: Array, phases: int, by_regime: bool
    ) -> "RowServices":
        times = np.maximum(times / times.mean(), _SHORTEST)
        kinds = _kinds(np.bincount(classes, times) / np.bincount(classes), classes)
        laws = (fit_times(times[kinds == kind], phases) for kind in range(kinds.max() + 1))
        return cls(kinds, tuple(laws), times, by_regime)

    @classmethod
    def of_moments(cls, means: Floats, seconds: Floats, classes: Array) -> "RowServices":
        """Stand-ins for the classes' laws, with about their first two moments."""
        kinds, laws = _kinds(means, classes), []
        for kind in range(kinds.max() + 1):
            mean, second = (each[classes[kinds == kind]].mean() for each in (means, seconds))
            law = HyperErlang.of_variation(min(second / mean**2 - 1, 20))
            laws.append(law.with_means(mean / means[classes].mean()))
        return cls(kinds, tuple(laws), None, False)

    @cached_property
    def _joined(self) -> HyperErlang:
        """The laws on one list of branches."""
        weights = np.zeros((len(self.laws), len(self.owners)))
        weights[self.owners, np.arange(len(self.owners))] = np.hstack(
            [law.weights[0] for law in self.laws]
        )
        stages = np.hstack([law.stages for law in self.laws])
        means = np.hstack([law.means * law.scales for law in self.laws])
        return HyperErlang(stages, means, weights, np.ones(len(weights)))

    @cached_property
    def owners(self) -> Array:
        """The kind of each branch."""
        return np.repeat(np.arange(len(self.laws)), [len(law.stages) for law in self.laws])

    @cached_property
    def pooled(self) -> HyperErlang:
        """The law of a random customer's time."""
        shares = np.bincount(self.kinds)[None] / len(self.kinds)
        return replace(self._joined, weights=shares @ self._joined.weights, scales=np.ones(1))

    @cached_property
    def work(self) -> Floats:
        """Each row's time, or its mean."""
        return self._joined.mean[self.kinds] if self.times is None else self.times

    def draw(self, rng: np.random.Generator) -> Draw:
        def drawn(passes: int) -> Floats:
            found = np.tile(self.work, (passes, 1))
            for kind, law in enumerate(self.laws if self.times is None else ()):
                own = self.kinds == kind
                found[:, own] = law.sample(rng, (passes, int(own.sum())))
            return found

        return drawn

    @cached_property
    def _shares(self) -> Floats:
        """By branch and row, the probability that the row's time is from the branch."""
        shares = self._joined.weights.T[:, self.kinds]
        for kind, law in enumerate(self.laws if self.by_regime else ()):
            own = self.kinds == kind
            shares[np.ix_(self.owners == kind, own)] = branch_shares(law, self.work[own]).T
        return np.asarray(shares)

    def attached(self, process: Process, log: Log) -> Process:
        """The process with a service law for each regime, from the rows of that regime."""
        if len(self.laws) == 1 and not self.by_regime:
            return replace(process, service=self.pooled)
        regime = np.repeat(process.labels, log.sizes)
        counts = np.bincount(regime)
        weights = np.array([np.bincount(regime, each) for each in self._shares]).T
        # One more row, of the whole log's kind, gives every class a law in every regime.
        weights = (weights + self.pooled.weights) / (counts[:, None] + 1)
        laws = replace(self._joined, weights=weights, scales=np.ones(len(counts)))
        if self.by_regime:
            laws = laws.with_means((np.bincount(regime, self.work) + 1) / (counts + 1))
        return replace(process, group=np.arange(len(counts)), service=laws)


def _kinds(means: Floats, classes: Array) -> Array:
    """The rows' kinds: the classes in order of their means, parted at the widest steps."""
    order = np.argsort(means, kind="stable")
    steps = np.diff(np.log(means[order] + 0.01 * means[classes].mean()), prepend=-np.inf)
    cuts = np.sort(np.argsort(-steps, kind="stable")[1:_MOST_KINDS])
    return np.asarray(cuts.searchsorted(np.argsort(order), "right")[classes])


def depend_on_traffic(
    log: Log, times: Floats, classes: Array, loads: Floats, rng: np.random.Generator
) -> bool:
    """Whether independent service times, drawn from each class's, would give other waits."""
    times, by_class = times / times.mean(), np.argsort(classes, kind="stable")
    counts = np.bincount(classes)
    firsts = (counts.cumsum() - counts)[classes]

    def drawn(passes: int) -> Floats:
        places = (rng.random((passes, len(times))) * counts[classes]).astype(int)
        return np.asarray(times[by_class[firsts + places]])

    usual = replay(log.gaps, drawn, loads, max(_DRAWS * len(times), 1_000_000))
    chance = np.mean([factors(replay(log.gaps, drawn, loads, 1), usual)[0] for _ in range(_DRAWS)])
    typical, worst = factors(replay(log.gaps, lambda _: times[None], loads, 1), usual)
    # Where chance alone moves the waits far, this log's own order is followed all the same.
    return bool(typical > min(max(chance**3, 1.04), 1.12) or worst > 1.35)
