"""`AcceleratedLife`: log-normal, log-logistic, gamma and Weibull lives."""
