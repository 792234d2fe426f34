"""The sentences of a verdict's summary."""

from collections.abc import Sequence

from lindley.validation.rounding import rounds_to
from lindley.validation.verdict import Check, detectable_error, untested

_MOST_NAMED = 5
_NEARLY = 1e-3
"""A claim that is refuted by a smaller share than this is likely a numerical approximation."""


def failure(checks: Sequence[Check], tolerance: float) -> str:
    failed = [check for check in checks if check.verdict == "disagree"]
    worst = max(failed, key=lambda check: check.severity)
    found = f"{len(failed)} of {len(checks)} checks fail. The clearest is {worst}."
    if all(check.exact is not None and not check.refuted_exactly for check in failed) and all(
        check.allowed is not None and check.allowed < float("inf") for check in failed
    ):
        found += " The exact answer allows it, so only the simulation speaks against it."
    if all(map(_may_be_rounded, failed)):
        return f"{found} A number of two digits is taken as exact: if it was rounded, give more."
    if not tolerance and all(map(_nearly_exact, failed)):
        return f"{found} If the claim is an approximation, give it a tolerance."
    return found


def _may_be_rounded(check: Check) -> bool:
    ends = (check.exact, check.exact) if check.exact is not None else check.ci
    return bool(ends and rounds_to(*ends, check.analytic))


def _nearly_exact(check: Check) -> bool:
    exact = check.exact or 0.0
    return check.refuted_exactly and abs(check.analytic - exact) < _NEARLY * abs(exact)


def agreement(checks: Sequence[Check]) -> str:
    own = [check for check in checks if not check.law]
    passed = sum(check.verdict == "agree" for check in own)
    rest = f"; {len(own) - passed} more cannot tell" * (len(own) > passed)
    return f"{passed} {'checks agree' if passed > 1 else 'check agrees'} and none fails{rest}."


def exact_agreement(checks: Sequence[Check], tolerance: float, *, estimated: bool) -> str:
    within = "to its digits"
    if tolerance or estimated:
        within = f"within {100 * tolerance:g}%" if tolerance else "within its own intervals"
    return f"{agreement(checks)} The exact answer confirms the claim {within}."


def identities_alone(checks: Sequence[Check]) -> str:
    if held := sum(check.verdict == "agree" for check in checks if check.law):
        return f"No formula applies. The run obeys the {held} identities that were checked."
    return "No formula applies. No identity can be checked."


def left_out(checks: Sequence[Check]) -> str:
    """Means first, and each measure's own before those of its classes."""
    ordered = sorted(untested(checks), key=lambda c: (c.statistic != "mean", "[" in c.measure))
    names = list(dict.fromkeys(f"{check.what} of {check.measure}" for check in ordered))
    more = f", and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return f" Not tested: {', '.join(names[:_MOST_NAMED])}{more}." if names else ""


def reach(checks: Sequence[Check]) -> str:
    seen = detectable_error(checks)
    if seen and isinstance(seen["mean"], float):
        percent = float(f"{100 * seen['mean']:.2g}")
        size = f"{percent:g}% in the mean"
    elif seen and seen["probability"]:
        size = f"{seen['probability']:.2g} in a checked probability"
        scans = (check for check in checks if check.scanned and check.statistic != "laplace")
        if any(check.measure == seen["measure"] for check in scans):
            size = f"{seen['probability']:.2g} anywhere in the claimed distribution"
    else:
        return ""
    return f" An error of {size} of {seen['measure']} would have been seen."
