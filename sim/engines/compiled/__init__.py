"""The compiled engine, which repeats the SimPy engine's records."""
