"""Queues in discrete time."""
