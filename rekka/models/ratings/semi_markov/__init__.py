"""`SemiMarkovHazard`: assets that age within a rating."""
