"""What a user asks of a chain, and what can be told of it before it is solved or simulated."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from lindley.api.request import BaseRequest, points_of
from lindley.model.chain import FLOW, Chain
from lindley.model.chain_calls import check_repeatable
from lindley.model.errors import InputError, shown
from lindley.model.measures import Measure
from lindley.results.periods import Period

_NEARBY = 500
"""So many states around the start show most of what kinds of values and labels a chain has."""


@dataclass(frozen=True)
class ChainRequest(BaseRequest):
    model: Chain

    @classmethod
    def of(
        cls, chain: Chain, measures: Sequence[str] | None, at: ArrayLike | None, **unfit: Any
    ) -> "ChainRequest":
        """`unfit` has the arguments that only a queue takes, which must be None."""
        for name, value in unfit.items():
            if value is not None:
                raise InputError("is for a queue's customers, and a chain has none", name)
        names = [measures] if isinstance(measures, str) else measures or ()
        for name in names:
            if not isinstance(name, str):
                raise InputError(f"a measure's name is text, and not {shown(name)}", "measures")
        found = list(dict.fromkeys(chain.find_measure(name).whole for name in names))
        transitions = partial(chain.transitions, **chain.first_parameters)
        check_repeatable(transitions, next(iter(chain.start_probabilities)), chain.discrete)
        return cls(chain, [], found or None, points_of(at, "at"))

    def periods(self, measures: Sequence[Measure]) -> list[tuple[float, float, list[str]]]:
        """Each period's start and end, with those of these measures that it has."""
        names = [str(measure) for measure in measures if is_by_period(measure)]
        return [(each.start, each.end, names) for each in self.model.periods if names]

    def period_views(self, measures: Sequence[Measure]) -> list[Period]:
        return [Period(k, *each, str) for k, each in enumerate(self.periods(measures))]


def is_by_period(measure: Measure) -> bool:
    return measure.base == FLOW or not measure.group


def nothing_to_give() -> InputError:
    return InputError("the chain has nothing to give; add `measures`, `time_to` or labels")


def near_the_start(chain: Chain) -> tuple[list[Hashable], list[str]]:
    """The first states that can be reached, and the labels of their transitions."""
    states, labels = list(chain.start_probabilities)[:_NEARBY], set[str]()
    known = set(states)
    for state in states:
        try:
            moves = chain.moves(state)
        except InputError:  # It may lie past a goal. If it matters, it is met again.
            continue
        for following, _, label in moves:
            labels |= {label} if label else set()
            if following not in known and len(states) < _NEARBY:
                known.add(following)
                states.append(following)
    return states, sorted(labels)
