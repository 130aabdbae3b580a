"""A kind of asset under other costs, effects or deterioration."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rekka.decisions.network.assets.component import Component
from rekka.decisions.network.assets.kind import Kind
from rekka.decisions.network.assets.treatments import Treatment
from rekka.messages.phrases import Phrase
from rekka.records.scale import Scale

_DRAWS = 10  # Enough for a mean, which is all that a variation gives.


def _is_repair(treatment: Treatment, scale: Scale) -> bool:
    """Whether it neither removes an asset, nor makes the worst one as new."""
    on_scale = treatment.on(scale)
    return not (on_scale.removes or on_scale.effect[-1, 0] == 1)


def _costlier(treatment: Treatment, factor: float) -> Treatment:
    return replace(treatment.with_cost_times(factor), fixed_cost=factor * treatment.fixed_cost)


def _weaker(treatment: Treatment, scale: Scale) -> Treatment:
    """Half the time, a result that is better than the rating before is one rating worse."""
    effect = treatment.on(scale).effect
    moved = np.tril(effect, -1) / 2
    weaker = effect - moved + np.roll(moved, 1, axis=1)
    results: dict[Any, Any] = {
        x: dict(zip(scale.labels, weaker[scale.state(x)].tolist(), strict=True)) for x in treatment.effect
    }
    return replace(treatment, effect=results)


class Assumption(NamedTuple):
    """How a network is varied. The factors multiply all costs, those of repairs, and the speed of deterioration."""

    name: str
    costs: float = 1
    repair_costs: float = 1
    weakens_repairs: bool = False
    speed: float = 1
    part: Callable[[Component], Component] = lambda part: part

    def changes(self, kinds: Sequence[Kind]) -> bool:
        is_of_repairs = self.weakens_repairs or self.repair_costs != 1
        return not is_of_repairs or any(_is_repair(x, kind.scale) for kind in kinds for x in kind.actions.treatments)

    def _treatments(self, treatments: Sequence[Treatment], scale: Scale) -> list[Treatment]:
        def varied(treatment: Treatment) -> Treatment:
            if not _is_repair(treatment, scale):
                return _costlier(treatment, self.costs)
            costlier = _costlier(treatment, self.costs * self.repair_costs)
            return _weaker(costlier, scale) if self.weakens_repairs else costlier

        return list(map(varied, treatments))

    def _component(self, part: Component) -> Component:
        options = replace(
            part.options,
            treatments=self._treatments(part.options.treatments, part.scale),
            period=part.period * self.speed,
            max_draws=_DRAWS,
        )
        return Component(part.name, part.fit, part.register.with_times_scaled(self.speed), options, part.agency)

    def applied_to(self, kind: Kind) -> Kind:
        whole = self._treatments(kind.options.whole, kind.scale)
        options = replace(kind.options, whole=whole, setup_cost=self.costs * kind.options.setup_cost)
        return Kind(kind.name, [self._component(self.part(part)) for part in kind.parts], options)


ASSUMPTIONS = (
    Assumption(Phrase("All works cost 25% more"), costs=1.25),
    Assumption(Phrase("Repairs cost 50% more, but not replacements"), repair_costs=1.5),
    Assumption(Phrase("Half of all repairs gain one rating less"), weakens_repairs=True),
    Assumption(Phrase("Deterioration is 50% faster"), speed=1.5),
    Assumption(Phrase("Deterioration is a third slower"), speed=2 / 3),
)
