"""The SimPy engine, which defines how every model behaves."""
