"""A model with some of its keys, or its load, changed."""

import copy
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from lindley.files.places import at, logs_read_once
from lindley.model.arrivals import Trace
from lindley.model.definition import Model
from lindley.model.errors import InputError, suggest
from lindley.model.schema.names import folded
from lindley.model.schema.numbers import positive
from lindley.model.schema.spec import plain

Table = dict[str, Any]

# Each of these keys gives way to the other.
_EITHER = {"mean": "rate", "rate": "mean"}
_EITHER_IN_SCHEDULE = {"schedule.rate": "volume", "schedule.volume": "rate"}
_MADE_IF_ABSENT = ("queue", "service", "classes", "schedule")


def varied(model: Model, key: str, value: Any) -> Model:
    """The model with one key changed. Raises `UnstableError` if it is so."""
    return changed(model, {key: value})


def changed(given: Model | Table, changes: Mapping[str, Any], *, stable: bool = True) -> Model:
    """Only the outcome is checked, so the changes may come in any order. `load` is met last."""
    keys = {key: value for key, value in changes.items() if folded(key) != "load"}
    loads = [value for key, value in changes.items() if key not in keys]
    model = given
    with logs_read_once():
        if keys or not isinstance(model, Model):
            model = Model.at_any_load(_with_keys(given, keys))
        model = _at_load(model, loads[-1]) if loads else model
    if stable:
        model.check_stable()
    return model


def _with_keys(given: Model | Table, keys: Mapping[str, Any]) -> Table:
    table = given.to_dict() if isinstance(given, Model) else dict(given)
    try:
        for key, value in keys.items():
            table = _put(table, re.sub(r"\[(\d+)\]", r".\1", key).split("."), plain(value), key)
    except InputError:
        if isinstance(given, Model):
            raise
        # The file may abbreviate what the key leads into: a law as a number, a matrix as a name.
        return _with_keys(Model.at_any_load(given), keys)
    return table


def _at_load(model: Model, load: Any) -> Model:
    if model.schedule and not 0 < model.load < math.inf:
        raise InputError(
            "cannot be varied in a schedule that has no arrivals or no servers", "load"
        )
    if model.schedule and (key := model.schedule.rate_key):
        with at("load"):
            values = np.multiply(getattr(model.schedule, key), positive(load) / model.load)
        return Model.at_any_load(_with_keys(model, {f"schedule.{key}": values}))
    if model.schedule and model.trace:
        raise InputError("cannot be varied in a trace with a schedule; vary arrivals.scale", "load")
    if not model.load or (model.trace and not model.trace.times[-1]):
        raise InputError("cannot be varied in a trace that has no work or takes no time", "load")
    streams, log = list(model.arrivals), model.arrivals[0]
    if isinstance(log, Trace) and log.stamped == "end" and not log.duration:
        # The logged durations place the arrivals, so they shrink with the stamps; the work stays.
        streams = [log._with(duration=model.service.time)]
    with at("load"):
        factor = positive(load) / model.load
        streams = [stream.faster(factor, model.discrete) for stream in streams]
    return Model.at_any_load(model.to_dict() | {"arrivals": streams})


def _put(here: Any, steps: list[str], value: Any, key: str) -> Any:
    """A copy with the value at the end of the path. None takes a key out of its table."""
    step, *rest = steps
    if isinstance(here, list) and len(here) == 1 and not step.isdecimal():
        return [_put(here[0], steps, value, key)]
    if isinstance(here, dict) and step == "0" and "kind" in here and rest:
        return _put(here, rest, value, key)
    here, place = copy.copy(here), _place(here, step, key)
    if rest:
        if isinstance(here, dict) and place not in here:
            if place not in _MADE_IF_ABSENT:
                raise InputError(f"the model has no {step!r} there; {suggest(step, here)}", key)
            here[place] = {}
        here[place] = _put(here[place], rest, value, key)
    elif value is None and isinstance(here, dict) and place in here:
        del here[place]
    else:
        if isinstance(here, dict) and "dist" in map(folded, here) and folded(step) in _EITHER:
            here.pop(_place(here, _EITHER[folded(step)], key), None)
        if isinstance(here, dict) and (other := _EITHER_IN_SCHEDULE.get(folded(key))):
            here.pop(_place(here, other, key), None)
        here[place] = value
    return here


def _place(here: Any, step: str, key: str) -> Any:
    if isinstance(here, dict):
        alike = [name for name in here if folded(name) == folded(step)]
        return alike[0] if alike and step not in here else step.strip()
    if not isinstance(here, list):
        raise InputError(f"goes on to {step!r} after a plain value; stop one step sooner", key)
    if not step.isdecimal() or int(step) >= len(here):
        hint = f"put a position from 0 to {len(here) - 1} there, as in arrivals.0.rate"
        raise InputError(f"has {step!r} where the model has a list; {hint}", key)
    return int(step)
