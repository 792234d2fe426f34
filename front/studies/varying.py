"""A model with one key, or its load, changed."""

import copy
import re
from typing import Any

from lindley.model.definition import Model
from lindley.model.errors import InputError, suggest
from lindley.model.io.model_files import build_model
from lindley.model.schema.names import folded
from lindley.model.schema.numbers import positive
from lindley.model.schema.places import at
from lindley.model.schema.spec import plain
from lindley.studies.load_scaling import quickened

Table = dict[str, Any]

# Each of these keys gives way to the other.
_EITHER = {"mean": "rate", "rate": "mean"}


def varied(model: Model, key: str, value: Any) -> Model:
    """The changed model. Raises `UnstableError` if it is so."""
    table = copy.deepcopy(model.to_dict())
    if folded(key) == "load":
        if not model.load or (model.trace and not model.trace.times[-1]):
            raise InputError("cannot be varied in a trace that has no work or takes no time", key)
        with at(key):
            factor = positive(value) / model.load
        streams = [quickened(stream, factor, model.discrete) for stream in model.arrivals]
        table["arrivals"] = streams if len(streams) > 1 else streams[0]
    else:
        _put(table, key, plain(value))
    return build_model(table)


def _put(table: Table, key: str, value: Any) -> None:
    """Follow a dotted path. `arrivals.0.rate` and `arrivals[0].rate` index a list."""
    steps = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    here: Any = table
    for depth, step in enumerate(steps, start=1):
        place = _place(here, step, key)
        if depth == len(steps):
            if isinstance(here, dict) and "dist" in here and place in _EITHER:
                here.pop(_EITHER[place], None)
            here[place] = value
        elif isinstance(here, dict):
            if place not in here and place != "queue":
                raise InputError(f"the model has no {step!r} there; {suggest(step, here)}", key)
            here = here.setdefault(place, {})
        else:
            here = here[place]


def _place(here: Any, step: str, key: str) -> Any:
    if isinstance(here, dict):
        alike = [name for name in here if folded(name) == folded(step)]
        return step if step in here else alike[0] if alike else folded(step)
    if not isinstance(here, list):
        raise InputError(f"goes on to {step!r} after a plain value; stop one step sooner", key)
    if not step.isdecimal() or int(step) >= len(here):
        hint = f"put a position from 0 to {len(here) - 1} there, as in arrivals.0.rate"
        raise InputError(f"has {step!r} where the model has a list; {hint}", key)
    return int(step)
