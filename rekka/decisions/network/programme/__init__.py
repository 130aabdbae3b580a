"""A programme: the works of a plan that an agency can name and date, and all that is said of them."""
