"""The values of command-line options, from their text."""

import json
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from lindley.files.places import at
from lindley.model.errors import InputError


def number(text: str | None, flag: str) -> Any:
    """A whole number where it is one, so that `1e6` is a count. `1%` is 0.01."""
    from lindley.model.schema.numbers import number as parse

    if text is None:
        return None
    with at(flag):
        value = parse(text.removesuffix("%").replace("_", "")) / (100 if text.endswith("%") else 1)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def numbers(text: str | None, flag: str) -> list[float] | None:
    return None if text is None else [float(number(part.strip(), flag)) for part in text.split(",")]


def times(text: str | None, flag: str) -> list[Any] | None:
    """Numbers, and times such as `20s`, which stay text until the model's unit is known."""
    from lindley.model.units import has_unit

    if text is None:
        return None
    parts = [part.strip() for part in text.split(",")]
    return [part if has_unit(part) else float(number(part, flag)) for part in parts]


def column(text: str) -> str | int:
    """A column's name, or its position from 1."""
    return int(text) if text.strip().isdecimal() else text


def split_values(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    parts, depth, quote = [""], 0, ""
    for letter in text:
        if quote:
            quote = "" if letter == quote else quote
        elif letter in "\"'":
            quote = letter
        else:
            depth += (letter in "[{") - (letter in "]}")
        if letter == "," and not (depth or quote):
            parts.append("")
        else:
            parts[-1] += letter
    return [part.strip() for part in parts]


def value_of(text: str) -> Any:
    """A number, a TOML or JSON value, or else a word."""
    with suppress(InputError):
        return number(text, "--vary")
    with suppress(ValueError, RecursionError):
        return tomllib.loads(f"value = {text}")["value"]
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    return text


def vary_option(given: list[str]) -> dict[str, list[Any]]:
    if len(given) > 1:
        raise InputError("is given more than once; a sweep varies one key", "--vary")
    key, _, listed = given[0].partition("=")
    if not key.strip() or not all(parts := split_values(listed)):
        raise InputError("write it as KEY=V1,V2,..., as in load=0.5,0.7,0.9", "--vary")
    return {key.strip(): [value_of(part) for part in parts]}


def set_option(given: Iterable[str]) -> dict[str, Any]:
    changes = {}
    for each in given:
        key, _, text = (part.strip() for part in each.partition("="))
        if not key or not text:
            raise InputError("write it as KEY=VALUE, as in queue.servers=3", "--set")
        changes[key] = value_of(text)
    return changes
