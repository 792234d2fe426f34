"""Where a sweep finds `TooFastError`."""

from lindley.model.errors import TooFastError

__all__ = ["TooFastError"]
