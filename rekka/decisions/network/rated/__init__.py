"""The solver's parts for assets that have ratings."""
