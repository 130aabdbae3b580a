"""Figures. Each takes a fit or a result, draws on ``ax`` or on a new figure, and returns the axes.

Lines and dots are posterior medians (means, for costs), and bands and bars 90% credible intervals. ``at`` is as for
predictions, but is ``"average"`` by default; the rows of a table are drawn side by side.
"""

from typing import TYPE_CHECKING

from rekka._lazy import lazy_names

if TYPE_CHECKING:
    from rekka.plots.continuous import asset_outlook as asset_outlook
    from rekka.plots.continuous import performance_curve as performance_curve
    from rekka.plots.continuous import time_to_limit as time_to_limit
    from rekka.plots.costs import condition as condition
    from rekka.plots.costs import cost_by_interval as cost_by_interval
    from rekka.plots.costs import cost_distribution as cost_distribution
    from rekka.plots.costs import spending as spending
    from rekka.plots.defects import conditional_speed as conditional_speed
    from rekka.plots.defects import joint_speeds as joint_speeds
    from rekka.plots.fits import coefficients as coefficients
    from rekka.plots.fits import trace as trace
    from rekka.plots.groups import benchmark as benchmark
    from rekka.plots.groups import group_paths as group_paths
    from rekka.plots.hidden import conversion as conversion
    from rekka.plots.hidden import true_states as true_states
    from rekka.plots.illuminance import dark_road as dark_road
    from rekka.plots.illuminance import flux as flux
    from rekka.plots.illuminance import light_profile as light_profile
    from rekka.plots.illuminance import light_risk as light_risk
    from rekka.plots.illuminance import road_map as road_map
    from rekka.plots.markov import deterioration_path as deterioration_path
    from rekka.plots.markov import expected_stay as expected_stay
    from rekka.plots.markov import forecast as forecast
    from rekka.plots.markov import forecast_inventory as forecast_inventory
    from rekka.plots.markov import hazard as hazard
    from rekka.plots.markov import predicted_transitions as predicted_transitions
    from rekka.plots.markov import remaining_life as remaining_life
    from rekka.plots.markov import transition_matrix as transition_matrix
    from rekka.plots.patrols import hot_spots as hot_spots
    from rekka.plots.patrols import patrol_risk as patrol_risk
    from rekka.plots.policies import dark_lamps as dark_lamps
    from rekka.plots.policies import frontier as frontier
    from rekka.plots.policies import replacement_cost as replacement_cost
    from rekka.plots.weibull import failure_rate as failure_rate
    from rekka.plots.weibull import kaplan_meier as kaplan_meier
    from rekka.plots.weibull import speed_acceleration as speed_acceleration
    from rekka.plots.weibull import survival as survival

__getattr__, __dir__, __all__ = lazy_names(__name__, __file__)
