"""Sampling, optimisation, diagnostics and saving. Nothing here knows any single model."""
