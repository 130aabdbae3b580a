"""Tables checked and turned into the observations that models fit."""
