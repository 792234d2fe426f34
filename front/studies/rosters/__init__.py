"""Rosters: the servers of each period of a schedule."""
