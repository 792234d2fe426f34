"""The bundled example models."""

import gzip
import tomllib
from pathlib import Path
from typing import overload

from lindley.model.errors import InputError, suggest

_FOLDER = Path(__file__).with_name("bundled")
LOGS = {"example-log": _FOLDER / "example-log.csv.gz"}


def bundled() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml"))}


@overload
def examples() -> dict[str, str]: ...
@overload
def examples(name: str) -> str: ...
def examples(name: str | None = None) -> dict[str, str] | str:
    """The bundled models.

    Parameters
    ----------
    name : str, optional
        One of them, or ``"example-log"`` for a made-up log of requests.

    Returns
    -------
    dict or str
        Each name with its title; or, given a name, the text of that model's file.

    Examples
    --------
    >>> import lindley
    >>> "mm1" in lindley.examples(), "[arrivals]" in lindley.examples("mm1")
    (True, True)
    """
    paths = bundled()
    if name is None:
        return {key: tomllib.loads(examples(key))["name"] for key in paths}
    if name in LOGS:
        return gzip.decompress(LOGS[name].read_bytes()).decode()
    if name not in paths:
        raise InputError(f"there is no example {name!r}; {suggest(name, paths)}")
    return paths[name].read_text(encoding="utf-8")
