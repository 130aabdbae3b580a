"""Speed, as ratios measured side by side in one run. Run nothing else at the same time."""
