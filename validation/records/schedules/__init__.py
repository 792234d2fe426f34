"""The records of a simulator with a schedule: many short replications, and servers that change."""
