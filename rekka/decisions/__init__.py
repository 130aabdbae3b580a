"""Costs, risks and policies, from the draws of a fit. Nothing here imports PyMC."""
