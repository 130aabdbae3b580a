"""Kernels of lifetimes: their likelihoods, and the renewal function."""
