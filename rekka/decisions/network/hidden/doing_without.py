"""Whether to do without paid inspections, where a fit has no errors in its ratings.

Such assets can be planned on their last ratings, with prices that allow for the years between inspections. A plan on
beliefs has no such prices, so its inspections must first make up for that.
"""

from dataclasses import replace

import numpy as np

from rekka.decisions.network.assets.kind import Kind
from rekka.decisions.network.solver.solution import STANDARD_ERRORS, Solution
from rekka.messages.errors import collected_warnings


def could_do_without(kind: Kind) -> bool:
    return kind.is_hidden and not kind.has_errors


def without_inspections(kind: Kind) -> Kind:
    """The kind itself, if it would be planned on beliefs even so."""
    if not could_do_without(kind):
        return kind
    with collected_warnings(silently=True):
        return Kind(kind.name, kind.parts, replace(kind.options, uses_inspections=False))


def inspections_pay(inspecting: Solution, without: Solution) -> bool:
    """Whether they come nearer to a target that is missed, or else save more than chance would explain."""
    if without.is_out_of_reach:
        return True
    if (nearer := max(without.attempt.miss, 0) - max(inspecting.attempt.miss, 0)) != 0:
        return nearer > 0
    savings = without.trial_costs() - inspecting.trial_costs()
    return bool(savings.mean() > STANDARD_ERRORS * savings.std() / np.sqrt(len(savings)))
