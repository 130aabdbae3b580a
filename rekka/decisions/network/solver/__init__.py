"""From assets and limits to prices, a bound, a policy and simulated futures."""
