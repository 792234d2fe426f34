"""Rows that no run of the model can have."""
