"""The form of a rule of mechanics, and of its breach."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from lindley.model.features import Features
from lindley.model.schema.numbers import Floats
from lindley.validation.records.customers import Indices
from lindley.validation.records.recorded_run import Omissions, RecordedRun, Window


class NotShownError(Exception):
    """The records cannot show whether a rule holds. The message says why."""


@dataclass(frozen=True, eq=False)
class Breach:
    cause: str
    """A sentence without its full stop. `{most}` stands for the greatest `most` of all."""
    customers: Indices
    times: Floats
    """When each of them broke the rule."""
    most: float = 0


@dataclass(frozen=True)
class Rule:
    name: str
    """A finding's `rule`."""
    says: str
    supports: Features
    """With any other feature the rule stands aside, and says that it was not checked."""
    breaches: Callable[[RecordedRun, Omissions], Iterator[Breach]]
    """Yields nothing where the model has no such rule, and an empty breach where it is kept."""


def breach(cause: str, wrong: np.ndarray, times: Floats, most: float = 0) -> Breach:
    """From a mask over the customers, and a time for each customer."""
    return Breach(cause, np.flatnonzero(wrong), times[wrong], most)


def opened(window: Window, preface: str = "") -> Window:
    if not window[0] < window[1]:
        raise NotShownError(
            f"{preface}customers from before the first row or after the last may explain it"
        )
    return window


def require_first_starts(records: RecordedRun) -> None:
    if not records.setting.first_starts:
        raise NotShownError("under preemption, a service time does not tell when service began")


def require_classes(records: RecordedRun) -> None:
    if not records.setting.has_classes:
        raise NotShownError("the records have no class column")
