"""Judging another simulator by its records: mechanics, inputs and outputs. Start at `judging`."""
