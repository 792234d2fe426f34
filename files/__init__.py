"""Bytes to tables and documents, and safe writing. Nothing here knows what a queue is."""
