"""Arrival processes in the forms that the solvers need."""
