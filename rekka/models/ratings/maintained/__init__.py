"""`MaintainedMarkovHazard`: deterioration and repair together."""
