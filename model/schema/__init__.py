"""Field types of a model file, their limits, and the repair of printed rounding."""
