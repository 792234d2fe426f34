"""Exact queueing distributions, their simulated twins, and a verdict."""
