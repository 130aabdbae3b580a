"""The light that was measured, beside that of simulated surveys."""

import numpy as np

from rekka.inference.predictive import Comparison
from rekka.messages.phrases import Phrase
from rekka.models.base.checking import QUANTILES, band_edges, band_names, quantiles_by_band

_TOLERANCE = 0.1  # Of the mean illuminance.


def light_comparison(readings: np.ndarray, repeats: np.ndarray) -> Comparison:
    """In the darker and the brighter places. Half of the (repeat, reading) ``repeats`` serve only to find those."""
    first, second = np.array_split(repeats, 2) if len(repeats) > 1 else (repeats, repeats)
    expected = first.mean(axis=0)
    edges = band_edges(expected, 4)
    band = np.searchsorted(edges, expected)
    return Comparison.of_repeats(
        Phrase("the light in dark and in bright places"),
        [
            Phrase("{quantile} of readings where the expected light is {span}", quantile=name, span=span)
            for span in band_names(edges)
            for name in QUANTILES
        ],
        quantiles_by_band(readings, band),
        quantiles_by_band(second, band),
        tolerance=_TOLERANCE * abs(readings.mean()),
        remedy=Phrase(
            "Check the lamps' positions, types and ages, and which were dark. Leave out the road near the portals, "
            "where daylight falls."
        ),
    )
