"""Tables in any format, as columns of text. Start at `opening`."""
