"""The base of every table in a model: frozen, strict about its keys, clear about mistakes."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from lindley.model.errors import InputError, suggest

SpecT = TypeVar("SpecT", bound="Spec")


class Spec(BaseModel):
    """One table of a model file, and the Python class that takes the same keys."""

    model_config = ConfigDict(
        frozen=True, arbitrary_types_allowed=True, populate_by_name=True, defer_build=True
    )

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**self._spelt_right(keys))
        except ValidationError as error:
            raise _first_mistake(error) from None

    @classmethod
    def _spelt_right(cls, keys: Mapping[str, Any]) -> dict[str, Any]:
        written = {field.alias or name: name for name, field in cls.model_fields.items()}
        known = {key.casefold(): name for key, name in written.items()}
        known |= {name.casefold(): name for name in cls.model_fields}
        spelt: dict[str, Any] = {}
        for key, value in keys.items():
            name = known.get(key.strip().casefold())
            if name is None:
                raise InputError(f"unknown key; {suggest(key, written)}", key)
            if name in spelt:
                raise InputError("given twice; keep one", key)
            spelt[name] = value
        return spelt

    def to_dict(self) -> dict[str, Any]:
        """The table as a model file would hold it."""
        return {
            field.alias or name: plain(value)
            for name, field in type(self).model_fields.items()
            if (value := getattr(self, name)) is not None
            and (field.is_required() or plain(value) != plain(field.default))
        }

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(repr(self.to_dict()))


def plain(value: Any) -> Any:
    """A value in JSON's own types."""
    if isinstance(value, Spec):
        return value.to_dict()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if callable(value):
        return f"<python {getattr(value, '__qualname__', type(value).__name__)}>"
    return value


def build_tagged(table: Mapping[Any, Any], tag: str, kinds: Mapping[str, type[SpecT]]) -> SpecT:
    """Build the class that the table's `tag` key names."""
    keys = {str(key): value for key, value in table.items()}
    found = [key for key in keys if key.strip().casefold() == tag]
    if not found:
        raise InputError(f"missing; {suggest('', kinds)}", tag)
    kind = str(keys.pop(found[0])).strip()
    if kind.casefold() not in kinds:
        raise InputError(f"{kind!r} is not known; {suggest(kind, kinds)}", tag)
    return kinds[kind.casefold()](**keys)


def _first_mistake(error: ValidationError) -> InputError:
    first = error.errors()[0]
    place = "".join(f"[{at}]" if isinstance(at, int) else f".{at}" for at in first["loc"])
    cause = first.get("ctx", {}).get("error")
    if not isinstance(cause, InputError):
        cause = InputError("missing; add it" if first["type"] == "missing" else first["msg"])
    return cause.within(place.lstrip("."))
