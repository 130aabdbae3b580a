"""Decisions act on the ratings that inspectors record, which some fits know to be wrong at times."""

import numpy as np

from rekka.messages.errors import ApproximationWarning, warn
from rekka.models.base.protocols import PredictsRatings


def rating_errors(fit: PredictsRatings) -> np.ndarray | None:
    """The chance of each recorded rating, shaped (draw, true, recorded); or None if ratings are always right."""
    known = np.eye(len(fit.scale))
    recorded = fit.as_recorded(known[None, None])
    if np.allclose(recorded, known):
        return None
    return np.broadcast_to(recorded.reshape(-1, *known.shape), (fit.n_draws, *known.shape))


def mean_errors(fit: PredictsRatings) -> np.ndarray | None:
    errors = rating_errors(fit)
    return None if errors is None else errors.mean(axis=0)


def as_beliefs(weights: np.ndarray) -> np.ndarray:
    """Each recorded rating's weights of the true ones, as chances. One that is never recorded is taken as true."""
    weights = weights + np.diag(~weights.any(axis=1))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def warn_of_rating_errors(fit: PredictsRatings) -> None:
    """For a tool that takes every future inspection to find the true rating."""
    if rating_errors(fit.thin(1)) is not None:
        warn(
            "decision-ignores-errors",
            "This fit allows for errors in ratings, but here every future inspection is taken to find the true rating. "
            "Where inspectors rate too well, repairs will be missed, and the risks are higher than shown.",
            ApproximationWarning,
        )
