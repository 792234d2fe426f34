"""The work that a process's batches bring at load 1: its transform at points and at a matrix."""

from dataclasses import replace

import numpy as np

from lindley.analytic.numerics.arrays import Complexes
from lindley.fitting.markov.hyper_erlang import HyperErlang, batch_deficits
from lindley.fitting.markov.process import Process
from lindley.model.schema.numbers import Floats


class BatchWork:
    """`service` takes the place of the process's own laws. A deficit is one less a transform."""

    def __init__(self, process: Process, service: HyperErlang | None) -> None:
        self.process, self.own = process, service is None
        self.rows = np.flatnonzero(process.batch_rates)
        """The phases that bring batches."""
        self._group, laws = process.group * self.own, service or process.service
        rate = process.regime_rates * process.mean_sizes @ laws.mean[self._group]
        self.laws = replace(laws, scales=laws.scales / rate)
        self.means: Floats = (process.mean_sizes * self.laws.mean[self._group])[process.regime]

    @property
    def effort(self) -> float:
        """Roughly the seconds that `deficits` takes for one point."""
        return 2e-8 * self.laws.weights.size + 5e-9 * self.process.batches.size

    @property
    def matrix_effort(self) -> float:
        """Roughly the seconds that `after` takes."""
        size, sizes = (self.process.phases / 64) ** 2.6, len(self.process.sizes)
        by_law = len(self.laws.stages) * (2e-5 + 1.3e-4 * size) + 2e-5 + sizes * 3e-6
        return float(len(self.laws.scales) * by_law + sizes * 2e-5 * size)

    def deficits(self, s: Complexes, batches: Floats | None = None) -> tuple[Complexes, Complexes]:
        """Of a service and of a batch, by point and regime. `batches` stands for their sizes."""
        process, one = self.process, self.laws.deficits(s)
        weights = process.batches if batches is None else np.ascontiguousarray(batches)
        return one[:, self._group], batch_deficits(one, self._group, process.sizes, weights)

    def by_phase(self, s: Complexes) -> Complexes:
        """The deficit of a batch, by point and phase."""
        return self.deficits(s)[1][:, self.process.regime]

    def after(self, Q: Floats) -> Floats:
        """∫ dD(x) exp(Q x), in the `rows`."""
        process, laws, regime = self.process, self.laws, self.process.regime[self.rows]
        found, one = np.zeros((len(self.rows), len(Q))), np.eye(len(Q))
        steps = np.diff(process.sizes, prepend=0).tolist()
        for law, (scale, weights) in enumerate(zip(laws.scales, laws.weights, strict=True)):
            service = sum(
                weight * np.linalg.matrix_power(one - Q * (scale * mean / stages), -stages)
                for weight, mean, stages in zip(weights, laws.means, laws.stages, strict=True)
                if weight
            )
            own = self._group[regime] == law
            powers = {step: np.linalg.matrix_power(service, step) for step in set(steps)}
            reached, chances = [process.D[self.rows[own]]], process.batches[regime[own]]
            for step in steps:
                reached.append(reached[-1] @ powers[step])
            found[own] = np.einsum("rk,krn->rn", chances, reached[1:])
        return found
