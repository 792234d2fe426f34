"""Many runs of one model, with a key varied."""
