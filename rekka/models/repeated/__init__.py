"""`RepeatedFailures`: a log of failures that can happen again to one asset."""
