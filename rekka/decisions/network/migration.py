"""Plans saved in format 1, which name no agency and hold their sentences in English alone."""

from collections.abc import Container
from dataclasses import replace

import pandas as pd

from rekka.decisions.network.assumptions import PlanAssumptions
from rekka.messages.saving import of_format_1
from rekka.support.hints import Json
from rekka.tables.agencies.united_states import UNITED_STATES

_APPROXIMATIONS = ("In this fit, assets age within a rating,", "This fit allows for errors in ratings,")


def assumptions_of_format_1(saved: Json, outcomes: Container[str], excluded: pd.Series) -> PlanAssumptions:
    """Only US bridges had condition classes, and only a warning told that a plan was approximate."""
    assumptions = replace(
        PlanAssumptions(**saved),
        terms=list(map(of_format_1, saved["terms"])),
        warnings=list(map(of_format_1, saved["warnings"])),
        reasons=[of_format_1(reason) for reason in excluded.unique() if reason],
        is_approximate=any(line.startswith(_APPROXIMATIONS) for line in saved["warnings"]),
    )
    if "federal" not in outcomes:
        return assumptions
    return replace(assumptions, agency=UNITED_STATES.name, classes=UNITED_STATES.condition_classes)
