"""The base of every table in a model: frozen, strict about its keys, clear about mistakes."""

from collections.abc import Callable, Hashable, Mapping
from functools import wraps
from typing import Any, ClassVar, Self, TypeVar, cast

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
)
from pydantic.fields import FieldInfo

from lindley.files.places import at
from lindley.model.errors import InputError, shown, suggest
from lindley.model.schema import limits
from lindley.model.schema.names import folded, keyword

T = TypeVar("T")
Init = TypeVar("Init", bound=Callable[..., None])

# The table in which each key belongs, for one that is found in another.
_HOMES = {
    **dict.fromkeys(("servers", "capacity", "discipline", "priority"), "under [queue]"),
    **dict.fromkeys(("patience", "vacation"), "under [queue]"),
    **dict.fromkeys(("bulk", "min_bulk", "linger", "switch", "states"), "under [service]"),
    **dict.fromkeys(("time", "name", "unit", "format"), "at the top, above the first [table]"),
    **dict.fromkeys(("period", "periods", "volume", "speed", "shift_end"), "under [schedule]"),
    "kind": "under [arrivals]",
    "dist": "in a law, as in time = { dist = ... }",
}


class Spec(BaseModel):
    """One table of a model file, and the Python class that takes the same keys."""

    model_config = ConfigDict(
        frozen=True, arbitrary_types_allowed=True, populate_by_name=True, defer_build=True
    )

    _pickled: ClassVar[tuple[str, ...]] = ()
    """The cached properties that a pickle keeps, because the fields alone do not give them."""

    def __init__(self, /, **keys: Any) -> None:
        self._fill(keys)
        self._check()

    def __getstate__(self) -> dict[Any, Any]:
        return self._without_caches(super().__getstate__())

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # Another release may have cached other things, and have had fewer keys.
        super().__setstate__(self._without_caches(state))
        for name, field in type(self).model_fields.items():
            self.__dict__.setdefault(name, field.default)

    def _without_caches(self, state: dict[Any, Any]) -> dict[Any, Any]:
        kept = {*type(self).model_fields, *self._pickled}
        return state | {"__dict__": {k: v for k, v in state["__dict__"].items() if k in kept}}

    @classmethod
    def given(cls, value: Any) -> Self:
        """An instance as it is, or one from a table of its keys."""
        return value if isinstance(value, cls) else cls(**table(value))

    def _fill(self, keys: dict[str, Any]) -> None:
        """Set each field from its key."""
        try:
            super().__init__(**self._spelt_right(keys))
        except ValidationError as error:
            raise _first_mistake(error) from None

    def _check(self) -> None:
        """Check the fields against each other."""

    def _repair(self, name: str, value: Any) -> None:
        """Replace a field while the instance is being checked."""
        self.__dict__[name] = value

    def _with(self, **checked: Any) -> Self:
        """A copy with some fields replaced by values that need no check."""
        copy = super().model_copy(update=checked)
        kept = {*type(self).model_fields, *self._pickled}
        for cached in copy.__dict__.keys() - kept:
            del copy.__dict__[cached]
        return copy

    @field_validator("*", mode="wrap")
    @classmethod
    def _at_key(cls, value: Any, read: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        with at(str(info.field_name)):
            return read(value)

    @classmethod
    def _spellings(cls) -> dict[str, str]:
        """Each field by its key as a file writes it."""
        return {field.alias or name: name for name, field in cls.model_fields.items()}

    @classmethod
    def _spelt_right(cls, keys: Mapping[str, Any]) -> dict[str, Any]:
        written = cls._spellings()
        spelt: dict[str, Any] = {}
        for key, value in keys.items():
            name = written.get(key) or next(
                (n for k, n in written.items() if folded(key) in (k.lower(), n.lower())), None
            )
            if name is None:
                home = _HOMES.get(folded(key))
                hint = f"it belongs {home}" if home else suggest(key, written)
                if key == "C" and "D0" in written:
                    hint = "Takine's C is called 'D0' here"
                raise InputError(f"unknown key; {hint}", _as_place(key))
            if name in spelt:
                raise InputError("given twice; keep one", key)
            spelt[name] = value
        return spelt

    def _values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in type(self).model_fields}

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy; with `update`, one that is checked anew and remembers nothing derived."""
        if not update:
            return super().model_copy(deep=deep)
        return type(self)(**{**self._values(), **update})

    def to_dict(self) -> dict[str, Any]:
        """The table as a model file would hold it, without the keys that have their default."""
        return {
            field.alias or name: plain(value)
            for name, field in type(self).model_fields.items()
            if not has_default(field, value := getattr(self, name))
        }

    def _identity(self) -> Hashable:
        return tuple(map(_hashable, self._values().values()))

    def __eq__(self, other: object) -> bool:
        return other is self or (
            type(other) is type(self) and self._identity() == other._identity()
        )

    def __hash__(self) -> int:
        return hash(self._identity())


def has_default(field: FieldInfo, value: Any) -> bool:
    """Whether a key is as good as left out."""
    if value is None or field.is_required() or field.default is None:
        return value is None
    return not isinstance(value, np.ndarray) and bool(value == field.default)


def takes_keys(declared: Init) -> Init:
    """Make an empty `__init__` the signature that `help` and editors show.

    The keys still go to `Spec`, so that a wrong one is an `InputError` with a hint.
    """

    @wraps(declared)
    def __init__(self: Spec, /, **keys: Any) -> None:
        Spec.__init__(self, **keys)

    return cast(Init, __init__)


def _hashable(value: Any) -> Any:
    if isinstance(value, PythonObject):
        return id(value.target)
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    if isinstance(value, dict):
        return frozenset((key, _hashable(item)) for key, item in value.items())
    if isinstance(value, tuple):
        return tuple(map(_hashable, value))
    return value if isinstance(value, Hashable) else id(value)


class PythonObject(str):
    """Stands for a function in `to_dict`: text to JSON, and the function again to a constructor."""

    target: Any

    @classmethod
    def of(cls, target: Any) -> Self:
        text = cls(f"<python {getattr(target, '__qualname__', type(target).__name__)}>")
        text.target = target
        return text

    @classmethod
    def restored(cls, value: Any) -> Any:
        if isinstance(value, cls):
            return value.target
        if isinstance(value, str) and value.startswith("<python "):
            raise InputError(f"{shown(value)} cannot come from a file; build this model in Python")
        return value


def function(value: Any) -> Callable[..., Any]:
    result: Callable[..., Any] = PythonObject.restored(value)
    if not callable(result):
        raise InputError(f"{shown(value)} is not a function; give one, in Python")
    return result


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
    return PythonObject.of(value) if callable(value) else value


def table(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"is {shown(value)}; give a table of keys")
    return {key if isinstance(key, str) else shown(key): item for key, item in value.items()}


def take(keys: dict[str, Any], name: str) -> Any:
    """Remove a key that is written in any letter case. None if it is absent."""
    found = [key for key in keys if key == name or folded(key) == name]
    if len(found) > 1:
        raise InputError("given twice; keep one", name)
    return keys.pop(found[0]) if found else None


def build_tagged(value: Any, tag: str, kinds: Mapping[str, Callable[..., T]]) -> T:
    """Build what the table's `tag` key names."""
    keys = table(value)
    if (kind := take(keys, tag)) is None:
        for key in keys:
            if suggest(key, [tag]).endswith("?") or folded(key) in ("type", "distribution"):
                raise InputError(f"unknown key; did you mean {tag!r}?", _as_place(key))
        raise InputError(f"missing; {suggest('', kinds)}", tag)
    with at(tag):
        build = kinds[keyword(kind, kinds)]
    return build(**keys)


def listed(read: Callable[[Any], T], limit: limits.Limit) -> Callable[[Any], tuple[T, ...]]:
    """A reader of a list, from the reader of one item."""

    def read_all(value: Any) -> tuple[T, ...]:
        if not isinstance(value, list | tuple | np.ndarray) or getattr(value, "ndim", 1) == 0:
            raise InputError(f"is {shown(value)}; give a list, in [ ]")
        limit.check(len(value))
        items = []
        for index, item in enumerate(value):
            with at(f"[{index}]"):
                items.append(read(item))
        return tuple(items)

    return read_all


def named(
    name_of: Callable[[Any], str], read: Callable[[Any], T], limit: limits.Limit
) -> Callable[[Any], dict[str, T]]:
    """A reader of a table whose keys are the user's names."""

    def read_all(value: Any) -> dict[str, T]:
        if not isinstance(value, Mapping) or not value:
            raise InputError(f"is {shown(value)}; give a table with a key for each name")
        limit.check(len(value))
        items: dict[str, T] = {}
        for key, item in value.items():
            with at(name := name_of(key)):
                if name in items:
                    raise InputError("given twice, in two spellings; keep one")
                items[name] = read(item)
        return items

    return read_all


def _as_place(key: str) -> str:
    return key if key.strip() and key.isprintable() and len(key) < 60 else shown(key)


def _first_mistake(error: ValidationError) -> InputError:
    first = error.errors(include_url=False)[0]
    cause = first.get("ctx", {}).get("error")
    if not isinstance(cause, InputError):
        cause = InputError("missing; add it" if first["type"] == "missing" else first["msg"])
    return cause.within(str(first["loc"][0]).removesuffix("_"))
