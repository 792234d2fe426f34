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
from lindley.model.measures import Measure, find_measure
from lindley.model.schema.numbers import number


def points_of(values: ArrayLike | None, place: str) -> list[float] | None:
    with places.at(place):
        return None if values is None else [number(x) for x in np.ravel(np.asarray(values, object))]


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
        return cls(model, words_for(given), measures_named(model, measures), points_of(at, "at"))


def measures_named(model: Model, names: Sequence[str] | None) -> list[Measure] | None:
    if not names:
        return None
    listed = [names] if isinstance(names, str) else names
    return list(dict.fromkeys(find_measure(model, name) for name in listed))
