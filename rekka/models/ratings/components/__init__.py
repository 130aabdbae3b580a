"""`JointForecast`: the components of an asset, such as a bridge's deck and its supports, forecast together."""
