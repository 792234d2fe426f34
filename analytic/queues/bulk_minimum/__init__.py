"""MAP/PH/1 with bulk service and a minimum size, in continuous time."""
