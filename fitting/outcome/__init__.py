"""What the user gets: an ordinary model, how far to trust it, and the report."""
