"""One file for each feature of a station. `event_loop` calls each at its step of an instant."""
