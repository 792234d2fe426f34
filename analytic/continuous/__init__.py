"""Queues in continuous time."""
