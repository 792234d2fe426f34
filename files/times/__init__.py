"""Dates, lengths of time and decimal times, read as they are written."""
