"""Elimination without subtraction in plain Python, for narrow chains and any type of number.

Grassmann, Taksar and Heyman (1985), "Regenerative analysis and steady state distributions for
Markov chains". States go from the last found to the first, so the fill stays within a layer.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from lindley.analytic.markov.graph import Graph
from lindley.analytic.markov.limits import LimitError
from lindley.model.schema.numbers import Floats


class PlainElimination:
    method = "elimination without subtraction"

    def __init__(
        self,
        graph: Graph,
        leave: Floats,
        most_operations: float,
        number: Callable[[float], Any] = float,
    ) -> None:
        self._number = number
        # Once state k has gone: its rates to earlier states, and theirs to it over its pivot.
        self._out: list[dict[int, Any]] = [{} for _ in leave]
        self._in: list[dict[int, Any]] = [{} for _ in leave]
        self._pivots = [number(rate) for rate in leave.tolist()]
        entries = graph.moves.tocoo()
        for i, j, rate in zip(
            *(each.tolist() for each in (*entries.coords, entries.data)), strict=True
        ):
            if j < i:
                self._out[i][j] = number(rate)
            else:
                self._in[j][i] = number(rate)
        for k in reversed(range(graph.size)):
            most_operations -= len(self._in[k]) * len(self._out[k])
            if most_operations < 0:
                raise LimitError(f"its {graph.size:,} states are too closely linked")
            self._eliminate(k)

    def _eliminate(self, k: int) -> None:
        onward, entering, leave = self._out[k], self._in[k], self._pivots[k]
        self._pivots[k] = pivot = leave + sum(onward.values())
        for i in entering:
            entering[i] = share = entering[i] / pivot
            self._pivots[i] += share * leave
            for j, rate in onward.items():
                if j != i:
                    table, key = (self._out[i], j) if j < i else (self._in[j], i)
                    table[key] = table.get(key, 0) + share * rate

    def expected(self, reward: Floats) -> Floats:
        values = [self._number(each) for each in reward.tolist()]
        for k in reversed(range(len(values))):
            for i, share in self._in[k].items():
                values[i] += share * values[k]
        for k, pivot in enumerate(self._pivots):
            values[k] /= pivot
            for j, rate in self._out[k].items():
                values[k] += rate / pivot * values[j]
        return np.array(values)

    def occupation(self, start: Floats) -> Floats:
        times = [self._number(each) for each in start.tolist()]
        for k in reversed(range(len(times))):
            times[k] /= self._pivots[k]
            for j, rate in self._out[k].items():
                times[j] += times[k] * rate
        for k, entering in enumerate(self._in):
            for i, share in entering.items():
                times[k] += times[i] * share
        return np.array(times)
