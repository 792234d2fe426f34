"""Step 1: rows that no run of the model can have. One is proof, so none can be a false alarm."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lindley.model import features as has
from lindley.validation.records.customers import Tolerance
from lindley.validation.records.findings import Finding, counted
from lindley.validation.records.mechanics import queue_rules, server_rules
from lindley.validation.records.mechanics.rules import Breach, NotShownError, Rule
from lindley.validation.records.mechanics.time_line import time_line
from lindley.validation.records.reading.table import RecordTable
from lindley.validation.records.recorded_run import Omissions, RecordedRun
from lindley.validation.support import WITH_PLUG_INS, unsupported

_PAUSES = {has.VACATION, has.PROCESSES}
"""A server may then be away while customers wait, and the records do not show it."""

RULES = (
    Rule(
        "idle-server",
        "no server idles while a customer waits",
        WITH_PLUG_INS - _PAUSES,
        server_rules.idle_servers,
    ),
    Rule(
        "idle-server",
        "vacations begin and end as they may",
        WITH_PLUG_INS,
        server_rules.early_vacations,
    ),
    Rule(
        "too-many-servers",
        "no more services than servers",
        WITH_PLUG_INS,
        server_rules.excess_servers,
    ),
    Rule(
        "service-order",
        "the order of service is the discipline's",
        WITH_PLUG_INS - {has.OWN_DISCIPLINE},
        queue_rules.service_order,
    ),
    Rule(
        "service-order",
        "higher priorities interrupt lower",
        WITH_PLUG_INS,
        server_rules.missed_preemptions,
    ),
    Rule("capacity", "no more customers than places", WITH_PLUG_INS, queue_rules.excess_customers),
    Rule(
        "capacity", "nobody is lost with room to spare", WITH_PLUG_INS, queue_rules.needless_losses
    ),
    Rule("never-served", "everybody who stays is served", WITH_PLUG_INS, queue_rules.never_served),
    Rule("bulk-size", "a service takes as many as it may", WITH_PLUG_INS, server_rules.bulk_sizes),
    Rule("min-bulk", "no service begins too soon", WITH_PLUG_INS, server_rules.early_starts),
    Rule(
        "patience-law", "waits are within the patience", WITH_PLUG_INS, queue_rules.patience_bounds
    ),
    Rule(
        "service-law",
        "service times are within their law's range",
        WITH_PLUG_INS,
        queue_rules.service_bounds,
    ),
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
    recorded: Sequence[RecordedRun],
    omitted: Omissions,
    table: RecordTable,
    rules: Sequence[Rule],
    *,
    drawn: bool = True,
) -> Inspection:
    """The findings come with the most rows first: a fault's side effects have fewer.

    If `drawn`, each has its time line.
    """
    found, broken_rules = Inspection(), []
    for rule in rules:
        if feature := unsupported(recorded[0].model, rule.supports):
            found.note(rule.name, rule.says, "not checked", feature)
            continue
        broken: dict[str, list[tuple[RecordedRun, Breach]]] = defaultdict(list)
        checked, why, most = False, None, 0
        for records in recorded:
            try:
                for each in rule.breaches(records, omitted):
                    checked, most = True, max(most, int(each.most))
                    if len(each.customers):
                        broken[each.cause].append((records, each))
            except NotShownError as error:
                why = str(error)
        if checked:
            found.note(rule.name, rule.says, "broken" if broken else "kept")
        elif why:
            found.note(rule.name, rule.says, "not checked", why)
        broken_rules += [_finding(rule, breaches, most, table) for breaches in broken.values()]
    for finding, picture in sorted(broken_rules, key=lambda each: -each[0].rows):
        found.findings.append(finding)
        found.time_lines += [picture()] if drawn else []
    return found


def _finding(
    rule: Rule, breaches: list[tuple[RecordedRun, Breach]], most: int, table: RecordTable
) -> tuple[Finding, Callable[[], dict[str, Any]]]:
    rows = np.unique(np.concatenate([s.customers.row[each.customers] for s, each in breaches]))
    records = breaches[0][0]
    time, customer = min(
        (each.times.min(), each.customers[each.times.argmin()])
        for own, each in breaches
        if own is records
    )
    row = int(records.customers.row[customer])
    cause = breaches[0][1].cause.replace("{most}", f"{most:,}")
    often = "once, at" if len(rows) == 1 else f"{len(rows):,} times; first at"
    message = f"{cause}, {often} {row_name(table, row)}."
    if rule.breaches is server_rules.idle_servers and 0 < most < records.queue.servers:
        message += f" At most {most:,} of the {records.queue.servers:,} servers were ever busy."
    if rule.name == "too-many-servers" and (restarts := _restarts(table)):
        message += (
            f" The clock starts again {counted(restarts, 'time')}: if these are replications, "
            "give them a column."
        )
    finding = Finding(rule.name, len(rows), row + 1, message)
    return finding, lambda: {"message": message} | time_line(records, int(customer), float(time))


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
    recorded: Sequence[RecordedRun],
    omitted: Omissions,
    table: RecordTable,
    rules: Sequence[Rule],
    slack: float,
) -> Inspection | None:
    """The mechanics of coarse times with less `slack`, unless the times belie that.

    Rounding a clock never swaps two times. Sums of rounded durations can, but then services both
    overlap and leave gaps.
    """
    setting = recorded[0].setting
    strict = replace(setting, tolerance=Tolerance(slack, setting.tolerance.resolution + slack))
    found = check_mechanics(
        [RecordedRun(strict, s.customers) for s in recorded], omitted, table, rules
    )
    outcomes = {entry["says"]: entry["outcome"] for entry in found.rules}
    gaps, overlaps = outcomes.get(RULES[0].says), outcomes.get(RULES[2].says)
    return None if "broken" in (gaps, overlaps) and "kept" not in (gaps, overlaps) else found
