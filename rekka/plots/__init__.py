"""Figures. Each takes a fit, draws on ``ax`` or on a new figure, and returns the axes.

Lines and dots are posterior medians, and bands and bars 90% credible intervals. ``at`` is as for
predictions, but is ``"average"`` by default; the rows of a table are drawn side by side.
"""

from rekka.plots.fits import coefficients, trace
from rekka.plots.markov import (
    deterioration_path,
    expected_stay,
    forecast,
    forecast_inventory,
    hazard,
    predicted_transitions,
    remaining_life,
    transition_matrix,
)

__all__ = [
    "coefficients",
    "deterioration_path",
    "expected_stay",
    "forecast",
    "forecast_inventory",
    "hazard",
    "predicted_transitions",
    "remaining_life",
    "trace",
    "transition_matrix",
]
