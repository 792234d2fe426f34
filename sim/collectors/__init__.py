"""Blocks of records are accumulated into tallies of a fixed size."""
