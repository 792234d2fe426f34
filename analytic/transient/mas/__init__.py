"""The MAS queue under a schedule: on lattices of work, extrapolated to a step of 0."""
