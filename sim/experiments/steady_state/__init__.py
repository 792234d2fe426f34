"""The long run of a stable queue: warm-up, control variates, rare inputs and rare events."""
