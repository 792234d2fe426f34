"""Step 2: the records' arrivals, classes and service times, against the model's."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lindley.model.distribution import json_number
from lindley.model.schema.numbers import Floats
from lindley.sim.experiments.steady_state.warm_up import RUN_RELAXATIONS, phase_relaxation
from lindley.validation.records.findings import Finding
from lindley.validation.records.inputs import two_sample
from lindley.validation.records.inputs.series import READERS, Reading, Subject, series_of
from lindley.validation.records.inputs.two_sample import Blur, Probe, Ratio
from lindley.validation.records.mechanics.checking import Inspection
from lindley.validation.records.recorded_run import Omissions, RecordedRun
from lindley.validation.records.reference import Reference
from lindley.validation.support import unsupported

_MOST_MERGED = 0.02
"""Batches are read only if rounding joins fewer than this share of them."""
_SHARING_ERRORS = 10
"""Under processor sharing, a service time takes in the rounding of the events during it."""
_CLEAR = 3.5
"""So many standard errors tell a wrong mean from a wrong shape."""


@dataclass(frozen=True, eq=False)
class _Tested:
    subject: Subject
    values: Floats
    reference: Floats
    probes: list[Probe]


@dataclass(frozen=True)
class InputChecks:
    recorded: Sequence[RecordedRun]
    omitted: Omissions
    reference: Reference
    bias: float
    """How far rounding can move the mean of many durations."""
    derived: bool
    warm_up: int
    without_queue: str | None
    """Why nothing that depends on the queue's state is tested, if it is not."""

    def carry_out(self, alpha: float) -> tuple[Inspection, list[dict[str, Any]]]:
        """What was found, at a false-alarm rate of `alpha` in all, and a row for each test."""
        found, tested = Inspection(), []
        for each in self._tested():
            if isinstance(each, _Tested):
                tested.append(each)
            elif each[0].kind != "correlation":
                found.note(each[0].rule, f"{each[0].name} as in the model", "not checked", each[1])
        # Half of the rate goes to the first probe of each law and share, which is its mean.
        leads = sum(each.subject.kind != "correlation" for each in tested)
        others = sum(len(each.probes) for each in tested) - leads
        rates = (alpha / 2 / max(leads, 1), alpha / 2 / max(others, 1))
        rows, failed = list[dict[str, Any]](), []
        for each in tested:
            alphas = [
                rates[k > 0 or each.subject.kind == "correlation"] for k in range(len(each.probes))
            ]
            severities = list(map(Probe.severity, each.probes, alphas))
            rows += map(_row, [each.subject] * len(alphas), each.probes, alphas)
            if max(severities) > 1:
                failed.append((max(severities), each, severities))
        for _, each, severities in _causes(failed):
            found.findings.append(self._finding(each, severities))
        return found, rows

    def _tested(self) -> Iterator[_Tested | tuple[Subject, str]]:
        setting = self.recorded[0].setting
        model, resolution = setting.model, setting.tolerance.resolution
        ours = [RecordedRun(setting, c) for c in self.reference.as_shown(setting, self.omitted)]
        gaps = np.diff(ours[0].customers.arrival)
        merged = float(((gaps > 0) & (gaps <= resolution)).sum() / max((gaps > 0).sum(), 1))
        dropped = self.reference.share_omitted(self.omitted)
        rare_losses = dropped * setting.rows < 5
        reading = Reading(
            self.omitted,
            thinned=not rare_losses,
            batches=model.largest_batch > 1 and merged < _MOST_MERGED,
            warm_up=self.warm_up,
            grouping_slack=setting.tolerance.slack * self.derived,
        )
        theirs, expected = _gathered(self.recorded, reading), _gathered(ours, reading)
        cut = sum(records.missing + 1 for records in self.recorded) / setting.rows
        too_short = False
        if not model.trace:
            stay, least_run = phase_relaxation(model)
            too_short = setting.rows < max(least_run, RUN_RELAXATIONS * stay)
        plain = not (model.service.states or model.service.kernel or model.service.by_transition)
        for reader in READERS:
            if feature := unsupported(model, reader.supports):
                yield Subject(reader.rule, reader.name), feature
        if model.largest_batch > 1 and not reading.batches:
            yield Subject("batch-size", "batch sizes"), "the times are too coarse to tell batches"
        for subject, sample in expected.items():
            own = theirs.get(subject, [np.empty(0)])
            if subject.queue_dependent and self.without_queue:
                yield subject, self.without_queue
            elif too_short and not (plain and subject.mean and subject.rule == "service-law"):
                yield subject, "the records are too few for the model's slow phases"
            elif min(len(own[0]), len(sample[0])) < two_sample.FEWEST:
                yield subject, f"{min(len(own[0]), len(sample[0]))} values are too few"
            else:
                blur = self._blur(subject, reading, merged)
                blur = replace(blur, share=blur.share + cut)
                if probes := _probes(subject, own, sample, blur):
                    yield _Tested(subject, own[0], sample[0], probes)

    def _blur(self, subject: Subject, reading: Reading, merged: float) -> Blur:
        setting = self.recorded[0].setting
        model, resolution = setting.model, setting.tolerance.resolution
        if subject.of == "counts":
            return Blur(share=2 * merged * (subject.rule == "batch-size"))
        if subject.of == "arrivals":
            joined = reading.batches or subject.kind == "share"
            return Blur(resolution, 0.0, merged * joined)
        if subject.of == "waits":
            # Rounding also decides who counts as having come first.
            near = 2 * setting.tolerance.slack * max(model.arrival_rate, 1 / setting.service_time)
            if subject.rule == "capacity":
                near += self.reference.share_giving_up_within(2 * setting.tolerance.slack)
            return Blur(resolution, self.bias, near * (subject.rule != "patience-law"))
        if model.queue.discipline == "ps":
            return Blur(_SHARING_ERRORS * resolution, max(self.bias, resolution / 10))
        alike = model.queue.servers * (2 * resolution / setting.service_time) ** 2
        reordered = merged * (subject.kind == "correlation")
        return Blur(resolution, self.bias, alike * setting.shared_service + reordered)

    def _finding(self, tested: _Tested, severities: list[float]) -> Finding:
        subject, worst = tested.subject, tested.probes[int(np.argmax(severities))]
        rule, seen, due = subject.rule, worst.observed.value, worst.expected
        if subject.kind == "correlation":
            message = (
                f"{subject.name} have a correlation of {seen:.3f}, where the model has {due:.3f}"
            )
            if rule == "input-correlation":
                message += "; do both come from the same random numbers?"
        elif subject.kind == "share":
            message = f"{subject.name} make up {seen:.2%}, where the model has {due:.2%}"
        elif subject.kind == "rate":
            message = f"there are {seen:.4g} {subject.name}, {_against(seen, due)}"
        else:
            rule, message = self._law_finding(tested, severities[0] > 1, worst)
        message = message[0].upper() + message[1:] + "." * (not message.endswith("?"))
        return Finding(rule, len(tested.values), None, message)

    def _law_finding(self, tested: _Tested, mean_fails: bool, worst: Probe) -> tuple[str, str]:
        subject, mean = tested.subject, Ratio.of(tested.values)
        ours = Ratio.of_reference(tested.reference)
        due = subject.mean or ours.value
        error = math.sqrt(mean.variance + ours.variance * (not subject.mean))
        spreads = [
            float(x.std() / x.mean()) if x.any() else 0.0 for x in (tested.values, tested.reference)
        ]
        if mean_fails and abs(mean.value - due) > _CLEAR * error:
            if subject.rule == "interarrival-law" and mean.value:
                return self._rate_finding(subject, mean, due)
            return (
                subject.rule,
                f"{subject.name} have a mean of {mean.value:.4g}, {_against(mean.value, due)}",
            )
        message = (
            f"{subject.name} do not follow the model's law: their mean is {mean.value:.4g} and "
            f"their coefficient of variation {spreads[0]:.3g}, where the model has {due:.4g} and "
            f"{spreads[1]:.3g}"
        )
        if worst.at is not None:
            message += (
                f", and {worst.observed.value:.2%} are at most {worst.at:.4g}, where it has "
                f"{worst.expected:.2%}"
            )
        return subject.rule, message

    def _rate_finding(self, subject: Subject, gap: Ratio, due: float) -> tuple[str, str]:
        model = self.recorded[0].model
        who = "batches" if "batches" in subject.name else "customers"
        rates = f"at a rate of {1 / gap.value:.4g}, {_against(1 / gap.value, 1 / due)}"
        if not subject.queue_dependent:
            return "arrival-rate", f"{who} arrived {rates}"
        everybody = abs(gap.value - 1 / model.arrival_rate) < _CLEAR * math.sqrt(gap.variance)
        if everybody and who == "customers" and self.omitted.abandoned:
            return "patience-law", f"nobody gave up: customers were served {rates}"
        most = max(
            int(s.sure(s.customers.arrival, s.customers.departure).on_entry().max(initial=0))
            for s in self.recorded
        )
        if self.omitted.lost and gap.value > due and most < (capacity := model.queue.capacity or 0):
            return "capacity", (
                f"at most {most:,} were ever in the system, but its capacity is {capacity:,}, and "
                f"{who} were admitted {rates}"
            )
        return "arrival-rate", (
            f"{who} with a row arrived {rates}; the records leave out those who were not served, "
            "so too many or too few of those would show in the same way"
        )


def _against(seen: float, due: float) -> str:
    return f"where the model has {due:.4g}" + (f" ({seen / due - 1:+.1%})" if due else "")


def _gathered(recorded: Sequence[RecordedRun], reading: Reading) -> dict[Subject, list[Any]]:
    parts = defaultdict(list)
    for records in recorded:
        for subject, arrays in series_of(records, reading):
            parts[subject].append(arrays)
    return {
        subject: list(own[0])
        if len(own) == 1
        else list(map(np.concatenate, zip(*own, strict=True)))
        for subject, own in parts.items()
    }


def _probes(subject: Subject, own: list[Any], ours: list[Any], blur: Blur) -> list[Probe]:
    if subject.kind == "law":
        probes = two_sample.law_probes(own[0], ours[0], blur)
    elif subject.kind == "share":
        probes = iter([two_sample.share_probe(own[0], ours[0], blur)])
    elif subject.kind == "rate":
        probes = two_sample.rate_probes(own, ours, blur)
    else:
        probes = two_sample.correlation_probes(own, ours, blur)
    return [probe for probe in probes if not math.isnan(probe.observed.value)]


_Failure = tuple[float, _Tested, list[float]]


def _causes(failed: list[_Failure]) -> list[_Failure]:
    """The clearest first, without the failures that the others would bring about."""

    def tier(failure: _Failure) -> tuple[bool, bool, bool]:
        subject = failure[1].subject
        # The queue selects all but service times, which it stretches, and needless losses.
        selected = subject.queue_dependent and subject.rule not in ("service-law", "capacity")
        return subject.queue_dependent, selected, subject.kind == "correlation"

    first = min(map(tier, failed), default=None)
    causes: dict[Any, _Failure] = {}
    for failure in sorted(failed, key=lambda each: -each[0]):
        # Each law is a fault of its own, but a rule's shares, or correlations, move together.
        subject = failure[1].subject
        if tier(failure) == first:
            causes.setdefault(subject if subject.kind == "law" else subject.rule, failure)
    return list(causes.values())


def _row(subject: Subject, probe: Probe, alpha: float) -> dict[str, Any]:
    return {
        "rule": subject.rule,
        "of": subject.name,
        "statistic": subject.kind if probe.statistic == "ratio" else probe.statistic,
        "at": probe.at,
        "records": json_number(probe.observed.value),
        "model": json_number(probe.expected),
        "ci": [json_number(end) for end in probe.interval(alpha)],
        "verdict": "disagree" if probe.severity(alpha) > 1 else "agree",
    }
