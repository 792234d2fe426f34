"""The discrete queues under a schedule, slot by slot."""
