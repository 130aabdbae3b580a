"""The parts that a model of ratings can add to plain worsening: groups, repairs, stays with memory, and errors."""
