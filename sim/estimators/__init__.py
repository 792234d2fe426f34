"""Tallies become estimates with confidence intervals."""
