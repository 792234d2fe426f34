"""The three families of the papers under a schedule, with service times of any law."""
