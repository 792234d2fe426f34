"""Identities that hold in any queue with Markovian arrivals, measured on a run."""
