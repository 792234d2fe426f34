"""A schedule, answered by independent replications of all of it."""
