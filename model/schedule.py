"""What changes with time: the periods, and each one's arrival rate, servers and speed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import accumulate
from typing import Annotated, Any, Literal, TypeVar

from pydantic import PlainValidator

from lindley.files.numerals import FULL_DIGITS
from lindley.model.columns import TableColumn
from lindley.model.errors import InputError, shown, suggest
from lindley.model.schema import limits
from lindley.model.schema.names import folded, keyword
from lindley.model.schema.numbers import count_up_to, non_negative, positive
from lindley.model.schema.spec import Spec, listed, takes_keys

T = TypeVar("T")
STEADY, PERIODIC = "steady", "periodic"
FINISH, INTERRUPT = "finish", "interrupt"

PerPeriod = float | Sequence[float] | Mapping[str, Any]
"""One value for all periods, a list, or a table's column."""

_BY_PERIOD = ("period", "rate", "volume", "servers", "speed")


@dataclass(frozen=True, slots=True)
class Period:
    """The time from `start` to `end`, and what holds in it."""

    start: float
    end: float
    length: float
    rate: float | None
    """Customers of all streams in a unit of time; None where the streams run as written."""
    servers: int
    speed: float

    @property
    def values(self) -> tuple[float | None, int, float]:
        """Two periods with the same values differ only in when they are."""
        return self.rate, self.servers, self.speed


def _per_period(read: Callable[[Any], T]) -> PlainValidator:
    def read_all(value: Any) -> T | tuple[T, ...]:
        if isinstance(value, Mapping):
            value = TableColumn.given(value).numbers().tolist()
        elif isinstance(value, range):
            limits.PERIODS.check(len(value))
            value = list(value)
        elif getattr(value, "ndim", 0):
            value = value.tolist()
        if not isinstance(value, list | tuple):
            return read(value)
        if not value:
            raise InputError("is empty; give a value for each period")
        return listed(read, limits.PERIODS)(value)

    return PlainValidator(read_all)


def _zero_or_positive(value: Any) -> float:
    return non_negative(value) and positive(value)


def _whole(limit: limits.Limit) -> Callable[[Any], int]:
    def read(value: Any) -> int:
        if not (result := non_negative(value)).is_integer():
            raise InputError(f"is {result:.15g}; give a whole number from 0")
        limit.check(int(result))
        return int(result)

    return read


def _start(value: Any) -> int | str:
    if not isinstance(value, str) or not value.strip()[:1].isalpha():
        return _whole(limits.CAPACITY)(value)
    if folded(value) not in (STEADY, PERIODIC):
        hint = suggest(folded(value), (STEADY, PERIODIC))
        raise InputError(
            f"{shown(value)} is neither a number of customers nor a known word; {hint}"
        )
    return folded(value)


def _shift_end(value: Any) -> str:
    return keyword(value, (FINISH, INTERRUPT))


class Schedule(Spec):
    """Periods, each with its own arrival rate, servers and speed. Answers then come by period.

    `period`, `rate`, `volume`, `servers` and `speed` each take one value for all periods, a list,
    or a table's column, as in ``{"file": "day.csv", "column": "calls"}``. After the last period
    its values go on, or the cycle does.

    Parameters
    ----------
    period : float or sequence
        The length of the periods.
    periods : int, optional
        Their number, where no list gives it.
    rate, volume : float or sequence, optional
        Customers of all streams in a unit of time, or in the period. Every stream's clock is sped
        by the same factor.
    servers : int or sequence, optional
        In place of `Queue.servers`.
    speed : float or sequence, optional
        The work that a server does in a unit of time. 0 is an outage.
    start : int, "steady" or "periodic", optional
        The number present at time 0, the steady state of the first period, or the long run of the
        schedule repeated.
    shift_end : {"finish", "interrupt"}, optional
        When servers go, either their services run to the end, or the latest to start go back to
        the head of the queue and later resume.

    Examples
    --------
    >>> from lindley import Model
    >>> day = Schedule(period=30, volume=[30, 75], servers=[6, 12])
    >>> model = Model(arrivals={"kind": "poisson"}, service={"time": 4}, schedule=day)
    >>> model.periods[1]
    Period(start=30.0, end=60.0, length=30.0, rate=2.5, servers=12, speed=1.0)
    """

    period: Annotated[float | tuple[float, ...], _per_period(positive)]
    periods: Annotated[int, PlainValidator(count_up_to(limits.PERIODS))] | None = None
    rate: Annotated[float | tuple[float, ...], _per_period(_zero_or_positive)] | None = None
    volume: Annotated[float | tuple[float, ...], _per_period(_zero_or_positive)] | None = None
    servers: Annotated[int | tuple[int, ...], _per_period(_whole(limits.SERVERS))] | None = None
    speed: Annotated[float | tuple[float, ...], _per_period(_zero_or_positive)] = 1.0
    start: Annotated[int | str, PlainValidator(_start)] = 0
    shift_end: Annotated[str, PlainValidator(_shift_end)] = FINISH

    @takes_keys
    def __init__(
        self,
        *,
        period: PerPeriod,
        periods: int | None = None,
        rate: PerPeriod | None = None,
        volume: PerPeriod | None = None,
        servers: PerPeriod | None = None,
        speed: PerPeriod = 1.0,
        start: int | Literal["steady", "periodic"] = 0,
        shift_end: Literal["finish", "interrupt"] = "finish",
    ) -> None: ...

    def _fill(self, keys: dict[str, Any]) -> None:
        super()._fill({key: value for key, value in keys.items() if value is not None})

    def _check(self) -> None:
        if self.rate is not None and self.volume is not None:
            raise InputError(
                "cannot be combined with schedule.rate, which says the same; keep one", "volume"
            )
        counts = self._counts()
        for key, count in counts.items():
            first, expected = next(iter(counts.items()))
            if count != expected:
                gives = f"is {expected}" if first == "periods" else f"has {expected}"
                raise InputError(
                    f"has {count} value{'s' * (count > 1)}, but schedule.{first} {gives}; give "
                    "lists of one length, or one number for all periods",
                    key,
                )

    def _counts(self) -> dict[str, int]:
        given = {key: getattr(self, key) for key in _BY_PERIOD}
        lengths = {key: len(value) for key, value in given.items() if isinstance(value, tuple)}
        return ({"periods": self.periods} if self.periods else {}) | lengths

    @property
    def count(self) -> int | None:
        """The number of periods, unless it is left to the length of a trace."""
        return next(iter(self._counts().values()), None)

    @property
    def rate_key(self) -> str | None:
        """The key that gives the arrivals, if one does."""
        return next((key for key in ("rate", "volume") if getattr(self, key) is not None), None)

    def laid_out(self, count: int, servers: int) -> tuple[Period, ...]:
        """So many periods. The queue's `servers` hold unless the schedule has its own."""

        def each(value: Any) -> Sequence[Any]:
            return value if isinstance(value, tuple) else [value] * count

        lengths, rates = each(self.period), each(self.rate)
        if self.volume is not None:
            rates = [v / length for v, length in zip(each(self.volume), lengths, strict=True)]
        # Added as they are written, so that three periods of 0.1 end at 0.3.
        ends = list(map(float, accumulate(map(Decimal, map(repr, lengths)), FULL_DIGITS.add)))
        staff = each(servers if self.servers is None else self.servers)
        return tuple(map(Period, [0.0, *ends], ends, lengths, rates, staff, each(self.speed)))
