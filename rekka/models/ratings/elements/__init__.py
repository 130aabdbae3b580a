"""`ElementHazard`: the Markov model for quantities in condition states."""
