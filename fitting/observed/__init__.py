"""What the log shows: its batches, its service times and its replay's waits."""
