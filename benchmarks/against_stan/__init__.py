"""Smallest bulk ESS per second, for rekka and for a Stan program of the same model. `make bench` sets up PyStan."""
