"""What a user asks of a model, in the forms that users give it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lindley.api.loading import ModelLike, model_of, words_for
from lindley.files import places
from lindley.model.chain import Chain
from lindley.model.definition import Model
from lindley.model.measures import Measure, find_measure, measures_in
from lindley.model.schema.numbers import number
from lindley.model.units import in_unit


def points_of(values: ArrayLike | None, place: str, unit: str = "") -> list[float] | None:
    """Numbers, or times such as `20s`, which are turned into the model's `unit`."""
    if values is None:
        return None
    with places.at(place):
        return [number(in_unit(x, unit)) for x in np.ravel(np.asarray(values, object))]


@dataclass(frozen=True)
class BaseRequest:
    model: Model | Chain
    source: list[str]
    """The model as a command line would name it."""
    measures: list[Measure] | None
    at: list[float] | None

    def options(self) -> dict[str, Any]:
        return {"measures": self.measures and list(map(str, self.measures)), "at": self.at}


@dataclass(frozen=True)
class Request(BaseRequest):
    model: Model

    @classmethod
    def of(
        cls, given: ModelLike, measures: Sequence[str] | None, at: ArrayLike | None
    ) -> "Request":
        model = model_of(given)
        points = points_of(at, "at", model.unit)
        return cls(model, words_for(given), measures_named(model, measures), points)

    def periods(self, measures: Sequence[Measure]) -> list[tuple[float, float, list[str]]]:
        """Each period's start and end, with those of these measures of the whole that it has."""
        model, whole = self.model, [each for each in measures if each.period is None]
        names = {measure: str(measure) for measure in whole}
        found = [
            (period.start, period.end, [names[each] for each in measures_in(model, index, whole)])
            for index, period in enumerate(model.periods)
        ]
        return found if any(names for *_, names in found) else []


def measures_named(model: Model, names: Sequence[str] | None) -> list[Measure] | None:
    if not names:
        return None
    listed = [names] if isinstance(names, str) else names
    return list(dict.fromkeys(find_measure(model, name) for name in listed))
