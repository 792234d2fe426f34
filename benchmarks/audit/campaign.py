"""Finding the groups, and running their models."""

import importlib
import pkgutil
import traceback
import zlib
from collections import Counter
from types import ModuleType

import numpy as np

from benchmarks.audit import groups
from benchmarks.audit.judging import Outcome

MOST_FALSE_ALARMS = 0.01


def group_names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(groups.__path__))


def group(name: str) -> ModuleType:
    return importlib.import_module(f"{groups.__name__}.{name}")


def simulates(name: str) -> bool:
    return getattr(group(name), "SIMULATES", False)


def outcome_of(name: str, index: int, seed: int = 0) -> Outcome:
    """Each model has its own random numbers, so that it can be run alone."""
    rng = np.random.default_rng([seed, zlib.crc32(name.encode()), index])
    try:
        return group(name).trial(rng, index)
    except Exception:
        return Outcome("crash", traceback.format_exc(limit=-3))


def passed(counts: Counter[str]) -> bool:
    allowed = MOST_FALSE_ALARMS * counts.total()
    return not counts["quiet miss"] and not counts["crash"] and counts["false alarm"] <= allowed
