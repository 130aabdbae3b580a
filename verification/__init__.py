"""Simulation-based calibration: whether the intervals hold the truth as often as they claim."""
