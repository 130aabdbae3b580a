"""What rekka says, held as data, and its wording in each language. This layer knows no other."""
