"""The sums of each period of a schedule, from the records of whole replications."""
