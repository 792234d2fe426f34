"""A chain's result as the claim about a queue: how an author checks that the one is the other."""

from collections.abc import Mapping
from typing import Any

from lindley.model.errors import InputError
from lindley.results.types import Simulation, Solution
from lindley.validation.claims import Finder
from lindley.validation.report.summaries import is_chain


def is_of_a_chain(claims: Mapping[str, Any]) -> bool:
    """Whether the claims are a chain's result, or its document."""
    if isinstance(claims, Solution | Simulation):
        return is_chain(claims._answers.facts)
    return is_chain(claims) and "measures" in claims


def shared_with_queue(claims: Mapping[str, Any], find: Finder) -> tuple[dict[str, Any], list[str]]:
    """The chain's measures that have the name of one of the queue's, and a note on the others."""
    is_result = isinstance(claims, Solution | Simulation)
    if getattr(claims, "periods", None) if is_result else claims.get("periods"):
        raise InputError("the chain has a schedule, but the model is in its steady state", "claims")
    entries, shared, others = claims if is_result else claims["measures"], {}, []
    for name in entries:
        try:
            keys = find(name).keys
        except InputError:
            others.append(name)
            continue
        entry = entries[name]
        if keys == ("mean",):  # A share of the customers may be claimed as a share of the time.
            entry = entry.to_dict() if is_result else entry
            entry = {key: entry[key] for key in ("mean", "ci") if key in entry}
        shared[name] = entry
    if not shared:
        raise InputError(
            f"the chain's measures ({', '.join(others)}) are none of the queue's; "
            "give one the name of what it stands for, such as in_system",
            "claims",
        )
    left_out = f"not judged, since the queue has no measure of that name: {', '.join(others)}"
    return {"measures": shared}, [left_out] * bool(others)
