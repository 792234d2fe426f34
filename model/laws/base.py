"""What every law must say about itself, and the tables in which each side finds its laws.

A law's sampler lives in `sim` and its transform in `analytic`, so that they share no mistake.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Generic, TypeVar

from lindley.model.errors import InputError
from lindley.model.schema.numbers import Floats
from lindley.model.schema.spec import Spec

Phases = tuple[Floats, Floats]
"""The `alpha` and `T` of a phase-type law."""


class Law(Spec):
    """The law of a non-negative time or size."""

    dist: ClassVar[str]
    """Its name in a model file."""

    @abstractmethod
    def mean(self) -> float:
        """The expected value, which may be infinite."""

    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The least and the greatest value."""

    @property
    @abstractmethod
    def tail_index(self) -> float:
        """Moments below this order are finite, and the others infinite."""

    @abstractmethod
    def scaled(self, factor: float) -> "Law":
        """The law of `factor` times the value."""

    @property
    def integer(self) -> bool:
        """Whether every value is a whole number."""
        return False

    def with_mean_slots(self, mean: float) -> "Law":
        """A law on 1, 2, ... of the same make, with this mean of at least 1."""
        raise InputError(f"this {self.dist} law cannot be rescaled in whole slots; vary its keys")

    def canonical(self) -> "Law":
        """The same law in its simplest spelling, such as `Exponential` for a gamma of shape 1."""
        return self

    def phases(self, discrete: bool) -> Phases | None:
        """The phases that this spelling implies, if it does and they are not too many."""
        return None

    def to_dict(self) -> dict[str, Any]:
        return {"dist": self.dist, **super().to_dict()}


class FiniteMoments(Law):
    """A law all of whose moments are finite."""

    @property
    def tail_index(self) -> float:
        return math.inf


Kind = TypeVar("Kind", bound=type[Law])
Entry = TypeVar("Entry")
Maker = TypeVar("Maker", bound=Callable[..., Any])

LAWS: dict[str, type[Law]] = {}
"""The model's registry: each law by its `dist`."""


def named_law(kind: Kind) -> Kind:
    """Enter a law in `LAWS`, so that a model file can name it."""
    LAWS[kind.dist] = kind
    return kind


class Registry(Generic[Entry]):
    """One side's entry for each kind of law. A kind without one is an error."""

    def __init__(self, place: str) -> None:
        self._place = place
        self.makers: dict[str, Callable[[Any], Entry]] = {}

    def register(self, kind: type[Law]) -> Callable[[Maker], Maker]:
        """Decorate the function or class that makes the entry from a law of this kind."""

        def enter(maker: Maker) -> Maker:
            self.makers[kind.dist] = maker
            return maker

        return enter

    def __call__(self, law: Law) -> Entry:
        if law.dist not in self.makers:
            raise NotImplementedError(f"the {law.dist} law has no entry in {self._place}; add one")
        return self.makers[law.dist](law)


def check_length(name: str, entries: Any, other: str, others: Any) -> None:
    if len(entries) != len(others):
        raise InputError(
            f"has length {len(entries)} but {other} has length {len(others)}; make them equal", name
        )
