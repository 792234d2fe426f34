"""What a solver's answers have cost in accuracy so far. Lazy answers add to it as they are read."""

import warnings
from dataclasses import dataclass

from lindley.model.errors import AccuracyWarning

_WORST_RESIDUAL, _MOST_LEFT_OUT = 1e-9, 1e-10
"""Both leave room under the accuracy that is promised."""


@dataclass
class ErrorBudget:
    residual: float = 0.0
    truncated_mass: float = 0.0

    def note_residual(self, residual: float) -> None:
        self.residual = max(self.residual, float(residual))

    def note_truncation(self, mass: float) -> None:
        self.truncated_mass = max(self.truncated_mass, float(mass))

    def check_residual(self, equation: str, residual: float, most: float = _WORST_RESIDUAL) -> None:
        """Note it, and warn if it is too large."""
        self.note_residual(residual)
        if not residual < most:
            message = f"{equation} keeps a residual of {residual:.0e}"
            warnings.warn(message, AccuracyWarning, stacklevel=3)

    def check_truncation(self, table: str, mass: float) -> None:
        """Note it, and warn if it is too large."""
        self.note_truncation(mass)
        if mass > _MOST_LEFT_OUT:
            warnings.warn(f"{table} leaves out {mass:.1e}", AccuracyWarning, stacklevel=3)
