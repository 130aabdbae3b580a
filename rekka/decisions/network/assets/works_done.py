"""Works that were done after an asset's last inspection, so that its records do not yet show them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rekka.decisions.network.assets.actions import NONE
from rekka.decisions.network.assets.component import Component
from rekka.decisions.network.assets.kind import Kind
from rekka.decisions.network.assets.register import Register
from rekka.messages.errors import ApproximationWarning, collected_warnings, warn
from rekka.messages.phrases import Phrase
from rekka.messages.wording import listing

_REMOVED = Phrase("it has been removed")


class WorkDone(NamedTuple):
    asset: int  # Its place in the kind.
    treatment: int  # Likewise.
    years_ago: int  # Since the start of its year.
    state_before: int  # In the earlier plan: that of its part, or else the lowest.


def _copied(register: Register) -> Register:
    names = ("last_seen", "recorded", "elapsed", "excluded", "stays")
    return replace(register, **{x: getattr(register, x).copy() for x in names if getattr(register, x) is not None})


class _Ratings:
    """A kind's registers, as the works change them."""

    def __init__(self, kind: Kind) -> None:
        self._kind = kind
        self.registers = [_copied(part.register) for part in kind.parts]
        self._rows = [each.table.index.get_indexer(kind.ids) for each in self.registers]
        self.unlisted: list[int] = []

    def _remove(self, asset: int) -> None:
        for register, rows in zip(self.registers, self._rows, strict=True):
            register.excluded[rows[asset]] = str(_REMOVED)
            register.reasons = tuple(dict.fromkeys([*register.reasons, _REMOVED]))

    def apply(self, work: WorkDone) -> bool:
        """Whether it changed anything. An inspection in the work's year has seen it, if it found a better rating."""
        kind = self._kind
        treatment = kind.actions.on_scale[work.treatment]
        if treatment.removes:
            self._remove(work.asset)
            return True
        owner = kind.actions.owner[work.treatment]
        parts = range(len(kind.parts)) if owner == NONE else [owner]
        state = max(self.registers[x].recorded[self._rows[x][work.asset]] for x in parts)
        years_unseen = min(kind.parts[x].assets.elapsed[kind.rows[x][work.asset]] / kind.parts[x].period for x in parts)
        is_seen = years_unseen <= work.years_ago - 1 or (years_unseen < work.years_ago and state < work.state_before)
        if is_seen:
            return False
        if np.isinf(treatment.unit_cost[state]):
            self.unlisted.append(work.asset)
            return False
        for part in parts:
            register = self.registers[part]
            row = self._rows[part][work.asset]
            register.last_seen[row] = treatment.effect[state]
            register.recorded[row] = treatment.effect[state].argmax()
            register.elapsed[row] = min(register.elapsed[row], work.years_ago * kind.parts[part].period)
            if register.stays is not None:
                register.stays[row] = 0
        return True


def _rebuilt(part: Component, register: Register) -> Component:
    if register.memory is not None:
        warn(
            "works-forget-stays",
            "With works that no inspection has seen, the plan forgets how long each asset has had its rating.",
            ApproximationWarning,
        )
    with collected_warnings(silently=True):  # The network has given them.
        return Component(part.name, part.fit, replace(register, memory=None), part.options, part.agency)


def after_works(kind: Kind, works: list[WorkDone]) -> tuple[Kind, list[bool]]:
    """With the listed effect of each work that no inspection has seen; and which those are. The oldest come first."""
    ratings = _Ratings(kind)
    is_unseen = list(map(ratings.apply, works))
    if ratings.unlisted:
        warn(
            "work-without-effect",
            "The works done on {ids} list no effect for the last rating, so that rating stands.",
            ids=listing(kind.ids[ratings.unlisted], 3),
        )
    if not any(is_unseen):
        return kind, is_unseen
    parts = list(map(_rebuilt, kind.parts, ratings.registers))
    with collected_warnings(silently=True):
        if all(part.as_fitted for part in kind.parts):
            as_fitted = Kind(kind.name, [part.as_fitted or part for part in kind.parts], kind.options)
            if as_fitted.ids.equals(kind.ids):
                for part, other in zip(parts, after_works(as_fitted, works)[0].parts, strict=True):
                    part.as_fitted = other
        return Kind(kind.name, parts, kind.options), is_unseen
