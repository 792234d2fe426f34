"""Step 1: rows that no run of the model can have. One is proof, so none can be a false alarm."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lindley.validation.records.customers import Tolerance
from lindley.validation.records.findings import Finding, counted
from lindley.validation.records.mechanics import queue_rules, server_rules
from lindley.validation.records.mechanics.rules import Breach, NotShownError, Rule
from lindley.validation.records.mechanics.time_line import time_line
from lindley.validation.records.reading.table import RecordTable
from lindley.validation.records.station import Omissions, StationRecords

RULES = (
    Rule("idle-server", "no server idles while a customer waits", server_rules.idle_servers),
    Rule("idle-server", "vacations begin and end as they may", server_rules.early_vacations),
    Rule("too-many-servers", "no more services than servers", server_rules.excess_servers),
    Rule("service-order", "the order of service is the discipline's", queue_rules.service_order),
    Rule("service-order", "higher priorities interrupt lower", server_rules.missed_preemptions),
    Rule("capacity", "no more customers than places", queue_rules.excess_customers),
    Rule("capacity", "nobody is lost with room to spare", queue_rules.needless_losses),
    Rule("never-served", "everybody who stays is served", queue_rules.never_served),
    Rule("bulk-size", "a service takes as many as it may", server_rules.bulk_sizes),
    Rule("min-bulk", "no service begins too soon", server_rules.early_starts),
    Rule("patience-law", "waits are within the patience", queue_rules.patience_bounds),
    Rule("service-law", "service times are within their law's range", queue_rules.service_bounds),
)


@dataclass
class Inspection:
    """What a step found, and what it looked at."""

    findings: list[Finding] = field(default_factory=list)
    rules: list[dict[str, Any]] = field(default_factory=list)
    """Each has `rule`, `says`, and `outcome`: "kept", "broken", or "not checked" with a `note`."""
    time_lines: list[dict[str, Any]] = field(default_factory=list)

    def note(self, rule: str, says: str, outcome: str, why: str | None = None) -> None:
        entry = {"rule": rule, "says": says, "outcome": outcome}
        self.rules.append(entry | ({"note": why} if why else {}))


def check_mechanics(
    stations: Sequence[StationRecords],
    omitted: Omissions,
    table: RecordTable,
    rules: Sequence[Rule],
) -> Inspection:
    """The findings come with the most rows first: a fault's side effects have fewer."""
    found, drawn = Inspection(), []
    for rule in rules:
        broken: dict[str, list[tuple[StationRecords, Breach]]] = defaultdict(list)
        checked, why, most = False, None, 0
        for station in stations:
            try:
                for each in rule.breaches(station, omitted):
                    checked, most = True, max(most, int(each.most))
                    if len(each.customers):
                        broken[each.cause].append((station, each))
            except NotShownError as error:
                why = str(error)
        if checked:
            found.note(rule.name, rule.says, "broken" if broken else "kept")
        elif why:
            found.note(rule.name, rule.says, "not checked", why)
        drawn += [_finding(rule, breaches, most, table) for breaches in broken.values()]
    for finding, picture in sorted(drawn, key=lambda each: -each[0].rows):
        found.findings.append(finding)
        found.time_lines.append(picture)
    return found


def _finding(
    rule: Rule, breaches: list[tuple[StationRecords, Breach]], most: int, table: RecordTable
) -> tuple[Finding, dict[str, Any]]:
    rows = np.unique(np.concatenate([s.customers.row[each.customers] for s, each in breaches]))
    station = breaches[0][0]
    time, customer = min(
        (each.times.min(), each.customers[each.times.argmin()])
        for own, each in breaches
        if own is station
    )
    row = int(station.customers.row[customer])
    cause = breaches[0][1].cause.replace("{most}", f"{most:,}")
    often = "once, at" if len(rows) == 1 else f"{len(rows):,} times; first at"
    message = f"{cause}, {often} {row_name(table, row)}."
    if rule.breaches is server_rules.idle_servers and 0 < most < station.queue.servers:
        message += f" At most {most:,} of the {station.queue.servers:,} servers were ever busy."
    if rule.name == "too-many-servers" and (restarts := _restarts(table)):
        message += (
            f" The clock starts again {counted(restarts, 'time')}: if these are replications, "
            "give them a column."
        )
    finding = Finding(rule.name, len(rows), row + 1, message)
    return finding, {"message": message} | time_line(station, int(customer), float(time))


def row_name(table: RecordTable, row: int) -> str:
    """A row as a person counts it, and as an editor or pandas finds it."""
    place = table.places[row]
    found_by = f"line {place:,}" if table.unit == "line" else f"index {place}"
    return f"row {row + 1:,} ({found_by})"


def _restarts(table: RecordTable) -> int:
    """How often a file that is not shuffled goes back from late arrivals to early ones."""
    if table.replications:
        return 0
    count = int((np.diff(table.arrival) < -np.ptp(table.arrival) / 2).sum())
    return count if count < len(table.arrival) / 100 else 0


def as_written(
    stations: Sequence[StationRecords],
    omitted: Omissions,
    table: RecordTable,
    rules: Sequence[Rule],
    slack: float,
) -> Inspection | None:
    """The mechanics of coarse times with less `slack`, unless the times belie that.

    Rounding a clock never swaps two times. Sums of rounded durations can, but then services both
    overlap and leave gaps.
    """
    setting = stations[0].setting
    strict = replace(setting, tolerance=Tolerance(slack, setting.tolerance.resolution + slack))
    found = check_mechanics(
        [StationRecords(strict, s.customers) for s in stations], omitted, table, rules
    )
    outcomes = {entry["says"]: entry["outcome"] for entry in found.rules}
    gaps, overlaps = outcomes.get(RULES[0].says), outcomes.get(RULES[2].says)
    return None if "broken" in (gaps, overlaps) and "kept" not in (gaps, overlaps) else found
