"""Small helpers that every later layer uses."""
