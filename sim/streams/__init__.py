"""Random streams: one per purpose, drawn in blocks, read by both engines."""
