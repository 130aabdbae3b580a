"""What models are built from: formulas, covariates, priors, and the two base classes."""
