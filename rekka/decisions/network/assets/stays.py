"""The years that an asset stays in each rating, given by the user in place of those that a fit finds."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from rekka.decisions.network.assets.treatments import by_state
from rekka.decisions.rating_errors import mean_errors
from rekka.messages.errors import DataError
from rekka.messages.wording import listing
from rekka.models.base.protocols import PredictsRatings
from rekka.models.ratings.elements.fit import ElementFit
from rekka.models.ratings.hidden.model import HiddenMarkovHazard
from rekka.models.ratings.markov.model import MarkovHazard
from rekka.support.checks import number
from rekka.support.hints import Rating

Stays: TypeAlias = Mapping[Rating, float] | PredictsRatings


def forecast_of(stays: Stays, fit: PredictsRatings, period: float | None) -> PredictsRatings:
    """To plan with, in place of the ``fit``, and in its unit of time."""
    if isinstance(fit, ElementFit):
        raise DataError.of("A plan of elements takes no {stays=}. Give the stays that you expect as the fit's priors.")
    scale = fit.scale
    if isinstance(stays, PredictsRatings):
        if stays.scale.labels != scale.labels:
            raise DataError.of("The fit in {stays=} needs the scale {own}, not {other}.", own=scale, other=stays.scale)
        return stays
    if not isinstance(stays, Mapping):
        raise DataError.of("{stays=} takes the mean years in each rating, or an earlier fit of ratings.")
    years = by_state(stays, scale, "A stay")
    if sorted(years) != list(range(len(scale) - 1)):
        raise DataError.of(
            "{stays=} needs the mean years in each of {ratings}. The worst, {worst}, lasts until a work.",
            ratings=listing(scale.labels[:-1], 30),
            worst=scale.labels[-1],
        )
    means = [
        number(years[state], f"The stay in rating {scale.labels[state]}", positive=True) for state in sorted(years)
    ]
    errors = mean_errors(fit)
    model = MarkovHazard() if errors is None else HiddenMarkovHazard(errors=errors)
    return model.with_parameters(beta=-np.log(np.multiply(means, period or 1))[:, None], scale=scale.entries)
