"""Engines turn random streams into per-customer records."""
