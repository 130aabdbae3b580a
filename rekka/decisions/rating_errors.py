"""Decisions act on the ratings that inspectors record, which some fits know to be wrong at times."""

import numpy as np

from rekka.messages.errors import ApproximationWarning, warn
from rekka.models.base.protocols import PredictsRatings


def warn_of_rating_errors(fit: PredictsRatings) -> None:
    """For a tool that takes every future inspection to find the true rating."""
    known = np.eye(len(fit.scale))[None, None]
    if not np.allclose(fit.thin(1).as_recorded(known), known):
        warn(
            "decision-ignores-errors",
            "This fit allows for errors in ratings, but here every future inspection is taken to find the true rating. "
            "Where inspectors rate too well, repairs will be missed, and the risks are higher than shown.",
            ApproximationWarning,
        )
