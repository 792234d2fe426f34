"""Where replications run, and how finished ones are kept."""
