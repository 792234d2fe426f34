"""What a solver's answers have cost in accuracy so far. Lazy answers add to it as they are read."""

from dataclasses import dataclass


@dataclass
class ErrorBudget:
    residual: float = 0.0
    truncated_mass: float = 0.0

    def note_residual(self, residual: float) -> None:
        self.residual = max(self.residual, float(residual))

    def note_truncation(self, mass: float) -> None:
        self.truncated_mass = max(self.truncated_mass, float(mass))
