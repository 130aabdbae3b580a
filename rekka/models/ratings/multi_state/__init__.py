"""`MultiStateHazard`, which takes any parts; and `MarkovFit`, the fit of it and of every preset."""
