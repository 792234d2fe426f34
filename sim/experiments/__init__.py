"""The questions that a simulation answers, and the independent replications that all share."""
