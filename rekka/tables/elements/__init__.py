"""Files of bridge elements, with a quantity in each condition state."""
