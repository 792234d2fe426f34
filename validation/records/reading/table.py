"""Per-customer records from any simulator, as a table in a file or a DataFrame."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lindley.files.places import at, notify, reading
from lindley.files.tables.cells import Labels
from lindley.files.tables.frames import as_frame
from lindley.files.tables.opening import Dialect
from lindley.model.errors import InputError, shown
from lindley.model.schema import limits
from lindley.model.schema.names import class_name, keyword
from lindley.model.schema.numbers import Floats
from lindley.validation.records.reading.columns import (
    RecordColumns,
    chosen_columns,
    file_columns,
    frame_columns,
)
from lindley.validation.records.reading.times import (
    Rounding,
    as_cells,
    coarsest_step,
    decimal_step,
    durations,
    on_one_clock,
    rounding_of_times,
)

if TYPE_CHECKING:
    import pandas as pd

_CLOCK = ("arrival", "start", "departure")
_LOST = ("lost", "baulk", "balk", "reject", "block", "drop")
_UNSERVED = (*_LOST, "false", "abandon", "reneg")
_DERIVED = "derived_from"
"""The key of `DataFrame.attrs` that says which duration stood in for a time."""


@dataclass(frozen=True, eq=False)
class RecordTable:
    """A row for each customer, in the order of the file."""

    arrival: Floats
    start: Floats
    """NaN for a customer whose service never began."""
    departure: Floats
    """NaN where it is not given."""
    row: NDArray[np.intp]
    """Where each customer stands among the rows below the header, from 0."""
    classes: Labels | None
    replications: tuple[list[Any], NDArray[np.intp]] | None
    """As with classes: the names, and each row's index into them."""
    turned_away: NDArray[np.bool_] | None
    """Who was lost, if a column of outcomes says that anybody was."""
    rounding: Rounding
    derived_from: str | None
    """The durations that stood in for times: "waiting", "service", or "waiting and service"."""
    start_from_service: bool
    places: Sequence[Any]
    unit: str
    """What `places` holds for each row below the header: its "line", or its "row" label."""


@dataclass(frozen=True)
class RecordFile(PathLike[str]):
    """A path, with what settles an ambiguous table."""

    path: str
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __fspath__(self) -> str:
        return self.path

    def flags(self) -> list[str]:
        order = {None: [], True: ["--day-first"], False: ["--month-first"]}[self.day_first]
        given = {"--decimal": self.decimal, "--encoding": self.encoding}
        return order + [word for flag, value in given.items() if value for word in (flag, value)]


def read_records(
    source: "str | PathLike[str] | pd.DataFrame",
    *,
    columns: Mapping[str, str | int] | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> "pd.DataFrame":
    """Read another simulator's records, as `validate` does.

    The layouts of Ciw, simmer and queuecomputer are recognized. Besides the arrival, any two of
    the start (or the wait), the service time and the departure are enough.

    Parameters
    ----------
    source : path or pandas.DataFrame
        A table with a row for each customer, in any order.
    columns : mapping, optional
        Names, or positions from 1, of the columns that are not recognized, by role: "arrival",
        "start", "departure", "service", "waiting", "class", "replication" or "outcome".
    day_first : bool, optional
        Whether 01/02/2024 is in February.
    decimal : {".", ","}, optional
        The decimal mark, where the table leaves it open.
    encoding : str, optional
        The file's encoding, where it is not UTF-8 or UTF-16.

    Returns
    -------
    pandas.DataFrame
        Float columns `arrival`, `start` and `departure`; `class` if there is one, and
        `replication` if there are several. Rows are in order of replication and arrival.
        `start` is NaN for a customer who was not served, and `departure` may be too. Date-times
        become seconds after the first arrival, and numbers with more digits than a float holds,
        such as epoch nanoseconds, count from the first arrival too.

    References
    ----------
    docs/records.md lists the names that are recognized.

    Examples
    --------
    >>> import pandas as pd
    >>> import lindley
    >>> log = pd.DataFrame({"came": [0, 0.1], "took": [0.2, 0.1], "left": [0.2, 0.3]})
    >>> roles = {"arrival": "came", "service": "took", "departure": "left"}
    >>> lindley.read_records(log, columns=roles)
       arrival  start  departure
    0      0.0    0.0        0.2
    1      0.1    0.2        0.3
    """
    import pandas as pd

    table = read_record_table(source, columns, day_first, decimal, encoding)
    records = pd.DataFrame({role: getattr(table, role) for role in _CLOCK})
    for name, labels in (("class", table.classes), ("replication", table.replications)):
        if labels:
            records[name] = pd.Series(labels[0]).to_numpy()[labels[1]]
    if table.derived_from:
        records.attrs[_DERIVED] = (table.derived_from, table.start_from_service)
    # Simulators often write in order of departure; those who came together queue by their start.
    keys = (table.start, table.arrival, *(table.replications or ())[1:])
    return records.iloc[np.lexsort(keys)].reset_index(drop=True)


def read_record_table(
    source: "str | PathLike[str] | pd.DataFrame",
    columns: Mapping[str, str | int] | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> RecordTable:
    chosen = chosen_columns(columns)
    if isinstance(source, RecordFile):
        day_first, decimal, encoding = source.day_first, source.decimal, source.encoding
    if decimal is not None:
        with at("decimal"):
            keyword(decimal, (".", ","))
    if isinstance(source, str | PathLike):
        with reading(Path(source)):
            found = file_columns(Path(source), chosen, Dialect(decimal, encoding))
            return _table(found, day_first, decimal)
    if (frame := as_frame(source)) is None:
        raise InputError(f"records are a path or a DataFrame, not a {type(source).__name__}")
    derived = frame.attrs.get(_DERIVED, (None, False))
    return _table(frame_columns(frame, chosen), day_first, decimal, derived)


def _table(
    columns: RecordColumns,
    day_first: bool | None,
    decimal: str | None,
    derived: tuple[str | None, bool] = (None, False),
) -> RecordTable:
    found = columns.found
    _require_one_station(columns)
    given = [role for role in _CLOCK if role in found]
    clock = on_one_clock([found[role] for role in given], day_first, decimal)
    spans = {
        role: durations(found[role], decimal) for role in ("waiting", "service") if role in found
    }
    _refuse(
        columns,
        dict(zip(given, clock, strict=True)) | spans,
        {
            "has an infinite time": (abs(np.array([*clock, *spans.values()])) > limits.LARGEST).any(
                0
            )
        },
    )
    rounding = rounding_of_times(clock)
    times = dict(zip(given, clock, strict=True))
    if (step := coarsest_step(times, rounding.noise)) > 2 * rounding.step:
        rounding = Rounding(step, rounding.noise)
        if not spans:
            for later in clock[1:]:  # One instant, written with more digits and with fewer.
                np.copyto(later, clock[0], where=np.abs(later - clock[0]) < step - rounding.noise)
            _put_in_order(times, step + rounding.noise)
    if spans:
        derived = (" and ".join(spans), "start" not in times and "waiting" not in spans)
        rounding = _derive(times, spans, rounding)
    arrival, start, departure = (times[role] for role in _CLOCK)
    outcomes, codes = _labels(found["outcome"]) if "outcome" in found else ([], None)

    def having(*words: str) -> Any:
        hits = [k for k, name in enumerate(outcomes) if str(name).casefold().startswith(words)]
        return np.isin(codes, hits) if codes is not None else np.zeros(len(arrival), bool)

    unserved = having(*_UNSERVED)
    if "departure" not in found:  # They left when their wait ended, whatever service was drawn.
        departure[unserved] = start[unserved]
    start[unserved] = np.nan
    replications = _replications(found["replication"]) if "replication" in found else None
    kept = np.ones(len(arrival), bool)
    if "name" in found:  # simmer lists the customers whom it has not yet let arrive, too.
        kept = ~((arrival == -1) & np.isnan(start))
    if "id_number" in found and (interrupted := having("interrupted")).any():
        kept = _join_spells(found["id_number"], replications, interrupted, start, departure)
    _check(columns, arrival, start, departure, rounding.noise)
    return RecordTable(
        *(arrival[kept], start[kept], departure[kept], np.flatnonzero(kept)),
        classes=(classes := _classes(found)) and (classes[0], classes[1][kept]),
        replications=replications and (replications[0], replications[1][kept]),
        turned_away=lost[kept] if (lost := having(*_LOST)).any() else None,
        rounding=rounding,
        derived_from=derived[0],
        start_from_service=derived[1],
        places=columns.places,
        unit=columns.unit,
    )


def _labels(column: Any) -> tuple[list[Any], NDArray[np.intp]]:
    """The distinct values in order of appearance, and each row's index into them."""
    import pandas as pd

    values = column if isinstance(column, pd.Series) else np.array(column.cells, object)
    codes, names = pd.factorize(values, use_na_sentinel=False)
    return list(names.tolist()), codes


def _require_one_station(columns: RecordColumns) -> None:
    for key in ("node", "resource"):
        names, codes = _labels(columns.found[key]) if key in columns.found else ([], None)
        if codes is not None and len(names) > 1:
            cause = (
                f"is of {key} {shown(names[1])}, but the first row is of {shown(names[0])}; a "
                f"model is one queue, so keep the rows of one {key}"
            )
            raise columns.error_at(int((codes == 1).argmax()), cause)


def _replications(column: Any) -> tuple[list[Any], NDArray[np.intp]] | None:
    names, codes = _labels(column)
    if len(names) == len(codes) > 1:
        notify(f"the column {shown(column.name)} differs in every row, so it names no replications")
    if len(names) in (1, len(codes)):
        return None
    whole = all(isinstance(name, str) and name.isdecimal() for name in names)
    return [int(name) if whole else name for name in names], codes


def _classes(found: Mapping[str, Any]) -> Labels | None:
    if "class" in found:
        return as_cells(found["class"]).labels(class_name, limits.CLASSES)
    if "name" not in found:
        return None
    # simmer names a customer after its generator, and numbers it.
    names = as_cells(found["name"])
    stems = [cell.rstrip("0123456789") for cell in names.cells]
    distinct = dict.fromkeys(stems)
    if len(distinct) == 1 or len(distinct) > limits.CLASSES.most or "" in distinct:
        return None
    index = {stem: k for k, stem in enumerate(distinct)}
    return tuple(index), np.array([index[stem] for stem in stems], np.int32)


def _derive(times: dict[str, Floats], spans: Mapping[str, Floats], clock: Rounding) -> Rounding:
    """Add the times that follow from durations. Decimals add as they are written."""
    arrival, given = times["arrival"], set(times)
    written = np.concatenate([*times.values(), *spans.values()])
    noise = max(clock.noise, 4 * math.ulp(np.nanmax(np.abs(written), initial=0)))
    last_digit = decimal_step(written, noise)

    def as_written(sums: Floats) -> Floats:
        return sums.round(-round(math.log10(last_digit))) if last_digit else sums

    if "waiting" in spans:
        times["start"] = as_written(arrival + spans["waiting"])
    elif "start" not in times:
        times["start"] = as_written(times["departure"] - spans["service"])
    start = times["start"]
    departure = times.setdefault("departure", as_written(start + spans.get("service", 0)))
    if "start" not in given and "waiting" not in spans:
        # Who leaves on arrival was turned away, whatever service was drawn for it.
        start[(departure == arrival) & (spans["service"] > 1.5 * clock.step + noise)] = np.nan
    overlap = np.nanmax(np.fmax(arrival - start, start - departure), initial=0)
    step = clock.step
    for span in spans.values():
        # A duration that is constant, or takes a few values, is round without being rounded.
        own = rounding_of_times(span).step
        fine = own and own < np.nanmean(span) / 10 and len(np.unique(span)) > 20
        if own > step and (fine or 1.5 * step + noise < overlap <= own):
            step = own
    # A duration that was converted from another type may have lost a few of its last digits.
    typical = np.nansum(departure - start) / len(start)
    _put_in_order(times, max(1.5 * step + noise, 1e-7 * typical))
    return Rounding(step, noise)


def _put_in_order(times: Mapping[str, Floats], reach: float) -> None:
    """Mend the times of a row that rounding, by up to `reach`, has swapped."""
    arrival, start, departure = (times[role] for role in _CLOCK)
    np.copyto(departure, arrival, where=(departure < arrival) & (departure >= arrival - reach))
    np.copyto(start, arrival, where=(start < arrival) & (start >= arrival - reach))
    np.copyto(start, departure, where=(start > departure) & (start <= departure + reach))


def _join_spells(
    identities: Any, replications: Any, interrupted: Any, start: Floats, departure: Floats
) -> Any:
    """Ciw writes a row for each spell of service. Keep the last, with the first one's start."""
    names, customer = _labels(identities)
    if replications:
        customer = np.unique(customer + len(names) * replications[1], return_inverse=True)[1]
    first = np.full(customer.max() + 1, np.nan)
    np.fmin.at(first, customer, start)
    order = np.lexsort((start, ~interrupted, customer))
    kept = np.zeros(len(start), bool)
    kept[order[np.append(np.diff(customer[order]) > 0, True)]] = True
    start[kept] = first[customer[kept]]
    departure[kept & interrupted] = np.nan
    return kept


def _check(
    columns: RecordColumns, arrival: Floats, start: Floats, departure: Floats, noise: float
) -> None:
    np.copyto(start, arrival, where=np.abs(start - arrival) <= noise)
    np.copyto(departure, start, where=(departure < start) & (departure >= start - noise))
    started = ~np.isnan(start)
    unfinished = started & np.isnan(departure)
    mistakes = {
        "has no arrival time": np.isnan(arrival),
        "starts service before it arrives": start < arrival,
        # A run that is cut off leaves a few in service.
        "starts service but has no departure": unfinished & (2 * unfinished.sum() >= started.sum()),
        "departs before its service starts": departure < start,
        "departs before it arrives": departure < arrival,
    }
    _refuse(columns, dict(zip(_CLOCK, (arrival, start, departure), strict=True)), mistakes)


def _refuse(
    columns: RecordColumns, times: Mapping[str, Floats], mistakes: Mapping[str, Any]
) -> None:
    for cause, wrong in mistakes.items():
        if wrong.any():
            row = int(wrong.argmax())
            values = ", ".join(f"{role} {time[row]:.15g}" for role, time in times.items())
            raise columns.error_at(
                row, f"the customer {cause} ({values}); correct or remove the row"
            )
