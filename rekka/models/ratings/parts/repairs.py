"""Repairs as a part of a model: a rate out of each rating but the best, and the chance of each result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import xarray as xr

from rekka.messages.errors import DataError
from rekka.messages.phrases import Message
from rekka.models.base.coefficients import CoefficientPrior, WeightedRows, coefficient_prior
from rekka.models.base.design import Design
from rekka.models.base.priors import NormalPrior, log_normal
from rekka.models.ratings.by_state import StateFormulas, by_repaired_state
from rekka.records.inspections import Inspections
from rekka.records.scale import Scale
from rekka.support.hints import Json, Tensor
from rekka.support.states import SET_FLAG

OF_REPAIR = "repair-quantity"  # The code of the names of the quantities that describe repairs.
_WAIT_SD = 2.0  # Good ratings are hardly ever repaired and poor ones often, so it is wider than a stay's.
_LOGIT_SD = 1.5
_WORKS = (Message(OF_REPAIR, "share of repairs that are dated"), Message(OF_REPAIR, "rate of works that are no repair"))
_FAILURES = Message(OF_REPAIR, "share of failures that are dated")


def dated_share(records: Inspections) -> float | None:
    """The share of the failures seen that have a date, and were not just found; None if none has one."""
    is_dated = records.exact_failures()
    if not is_dated.any():
        return None
    worst = len(records.scale) - 1
    before, after = (records.observations[name].to_numpy() for name in ("before", "after"))
    may_be_worst = np.where(after >= SET_FLAG, after >> worst & 1, after == worst) > 0
    return float(is_dated.sum() / (is_dated | may_be_worst & (before != worst)).sum())


@dataclass(frozen=True)
class Repairs:
    """``formula`` is that of the rates, without any groups. The methods ``add_...`` add to the current PyMC model."""

    formula: StateFormulas

    def formulas(self, scale: Scale) -> list[str]:
        if isinstance(self.formula, Mapping):
            return by_repaired_state(self.formula, scale, "~ 1", "formula of repair")
        formulas = [self.formula] * (len(scale) - 1) if isinstance(self.formula, str) else list(self.formula)
        if len(formulas) != len(scale) - 1:
            raise DataError(f"repair= needs {len(scale) - 1} formulas, one for each rating but the best, of {scale}.")
        return formulas

    def prior(
        self, design: Design, scale: Scale, rows: WeightedRows, crude_wait: float, priors: Json, shared: Sequence[str]
    ) -> CoefficientPrior:
        """That of ``repair_beta``, from ``"wait"`` and ``"repair_effect"``. By default a wait is near the crude one."""
        wait = priors.get("wait")
        ranges: list[Any] = [wait] * (len(scale) - 1)
        if isinstance(wait, Mapping):
            ranges = by_repaired_state(wait, scale, None, "wait")
        waits = [(np.log(crude_wait), _WAIT_SD) if bounds is None else log_normal(bounds) for bounds in ranges]
        levels: dict[str, tuple[float, float]] = {
            Message(OF_REPAIR, "wait for repair in {rating}", rating=label): NormalPrior(-mean, sd)
            for label, (mean, sd) in zip(scale.labels[1:], waits, strict=True)
        }
        owners = [Message(OF_REPAIR, " on repair in {rating}", rating=label) for label in scale.labels[1:]]
        effects = priors.get("repair_effect")
        of_all = dict.fromkeys(shared, Message(OF_REPAIR, " on repair"))
        return coefficient_prior(design, rows.x, rows.weight, levels, effects, owners, len(levels), of_all)

    def add_results(self, scale: Scale) -> Tensor:
        """``repair_result``, shaped (repaired_state, result). Before the records, all better ratings are alike."""
        import pymc as pm
        import pytensor.tensor as pt

        size = len(scale) - 1
        pm.modelcontext(None).add_coord("result", scale.labels[:-1])
        names = [
            Message(OF_REPAIR, "result {number} of a repair in {rating}", number=k + 1, rating=scale.labels[row + 1])
            for row in range(size)
            for k in range(row)
        ]
        odds = pm.Data("possible_results", np.tri(size))
        if names:
            contrasts = [np.pad(scipy.linalg.helmert(row + 1).T, ((0, size - row - 1), (0, 0))) for row in range(size)]
            pm.modelcontext(None).add_coord("result_contrast", names)
            free = _LOGIT_SD * pm.Normal("result_logit", dims="result_contrast")
            logits = pm.Data("result_contrasts", scipy.linalg.block_diag(*contrasts)) @ free
            odds = odds * pt.exp(logits).reshape(odds.shape, ndim=2)
        result = odds / odds.sum(axis=1, keepdims=True)
        return pm.Deterministic("repair_result", result, dims=("repaired_state", "result"))

    def add_dated_works(self, work_rate: float) -> tuple[Tensor, Tensor]:
        """The share of repairs that are ``dated``, and the rate of ``idle_works``, which have a date and no effect."""
        import pymc as pm

        pm.modelcontext(None).add_coord("works", _WORKS)
        free = pm.Normal("works_logit", dims="works")
        idle = pm.math.exp(2 * free[1] + pm.Data("log_work_rate", np.log(work_rate / 4)))
        return pm.Deterministic("dated", pm.math.sigmoid(_LOGIT_SD * free[0])), pm.Deterministic("idle_works", idle)

    def add_dated_failures(self, records: Inspections) -> Tensor:
        """The share of failures that have a date, or None. It is a parameter only if some were found undated."""
        import pymc as pm

        if (share := dated_share(records)) is None:
            return None
        if share == 1:
            return pm.math.constant(1.0, dtype="float64")
        pm.modelcontext(None).add_coord("failures", [_FAILURES])
        free = pm.Normal("failures_logit", dims="failures")
        return pm.Deterministic("dated_failures", pm.math.sigmoid(_LOGIT_SD * free[0]))

    def check(self, posterior: xr.Dataset, design: Design) -> None:
        """Of given parameters."""
        result = posterior["repair_result"].values
        if (result < 0).any() or np.triu(result, 1).any() or not np.allclose(result.sum(axis=-1), 1):
            raise DataError("Each row of repair_result must be probabilities of better ratings, which sum to 1.")
        if posterior["repair_beta"].values[..., ~design.mask[result.shape[-1] :]].any():
            raise DataError(f"repair_beta must be 0 where a formula omits a term. The terms are {design.terms}.")
