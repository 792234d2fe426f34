"""Records are folded into tallies, and tallies become estimates with intervals."""
