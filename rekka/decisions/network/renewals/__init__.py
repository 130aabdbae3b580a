"""`Renewals`: the solver's parts for assets that have ages and fail, and their plans."""
