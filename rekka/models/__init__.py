"""One file for each model: its priors, hazard and likelihood. ``parts`` holds what they are built from."""
