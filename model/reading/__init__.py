"""One reading layer for models, claims, traces and records."""
