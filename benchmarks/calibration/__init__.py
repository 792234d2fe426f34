"""Does the verdict mean what it says? Run `python -m benchmarks.calibration`."""
