"""Discrete batch arrivals, any service law and a capacity: the buffer of a switch."""
