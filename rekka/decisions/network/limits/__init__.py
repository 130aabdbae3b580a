"""What a plan must keep to, and what it counts: funds, targets and deadlines."""
