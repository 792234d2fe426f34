"""From the records that another simulator wrote to a checked table. Start at `table`."""
