"""A model with one key, or its load, changed."""

import copy
import re
from typing import Any

import numpy as np

from lindley.model.arrivals import Stream
from lindley.model.definition import Model
from lindley.model.errors import InputError, suggest
from lindley.model.names import folded
from lindley.model.numbers import positive
from lindley.model.reading.models import build_model
from lindley.model.spec import plain

Table = dict[str, Any]

# Each of these keys gives way to the other.
_EITHER = {"mean": "rate", "rate": "mean"}
_TIME_KEYS = ("value", "mean", "scale", "low", "high", "values")
_RATE_KEYS = ("rate", "rates", "T", "Q", "D0", "D1")


def varied(model: Model, key: str, value: Any) -> Model:
    """The changed model, at any load."""
    table = copy.deepcopy(model.to_dict())
    if folded(key) == "load":
        factor = positive(value) / model.load
        streams = [_quickened(stream, factor, model.discrete) for stream in model.arrivals]
        table["arrivals"] = streams if len(streams) > 1 else streams[0]
    else:
        _put(table, key, plain(value))
    return build_model(table, stable=False)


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
        raise InputError(f"{step!r} is not a position in a list of {len(here)}, from 0", key)
    return int(step)


def _times(value: Any, factor: float) -> Any:
    return (np.asarray(value, dtype=float) * factor).tolist()


def _slowed(quiet: Any, factor: float) -> Any:
    """The matrix of a slot without an event, when every event is `factor` times as likely."""
    identity = np.eye(len(quiet))
    return (identity + factor * (np.asarray(quiet) - identity)).tolist()


def _quickened(stream: Stream, factor: float, discrete: bool) -> Table:
    """The stream with its whole clock, phases included, run `factor` times as fast."""
    table = stream.to_dict()
    if table["kind"] == "trace":
        return table | {"scale": table.get("scale", 1) / factor}
    if table["kind"] == "renewal":
        return table | {"interarrival": _shortened(table["interarrival"], factor, discrete)}
    if discrete and table["kind"] == "mmpp":
        arriving = np.asarray(table.pop("rates"))[:, None] * table["Q"]
        table |= {"kind": "map", "D0": table.pop("Q") - arriving, "D1": arriving}
    quiet = _slowed if discrete else _times
    for name, value in table.items():
        if name == "D" and isinstance(value, dict):
            table[name] = {batch: _times(matrix, factor) for batch, matrix in value.items()}
        elif name == "D":
            table[name] = [quiet(value[0], factor), *_times(value[1:], factor)]
        elif name in (*_RATE_KEYS, "p"):
            table[name] = (quiet if name == "D0" else _times)(value, factor)
    return table


def _shortened(law: Any, factor: float, discrete: bool) -> Any:
    """The law of a time that is `factor` times shorter."""
    law = dict(law) if isinstance(law, dict) else {"dist": "deterministic", "value": law}
    dist = law["dist"]
    if discrete and dist == "geometric":
        return law | {"p": law["p"] * factor}
    if discrete and dist == "ph":
        return law | {"T": _slowed(law["T"], factor)}
    if discrete or dist in ("geometric", "scipy", "sampler") or np.min(law.get("T", -1)) >= 0:
        raise InputError(
            f"a {dist} interarrival time cannot be rescaled; vary one of its keys", "load"
        )
    if dist == "lognormal":
        return law | {"mu": law["mu"] - float(np.log(factor))}
    shorter = {name: _times(law[name], 1 / factor) for name in _TIME_KEYS if name in law}
    return law | shorter | {name: _times(law[name], factor) for name in _RATE_KEYS if name in law}
