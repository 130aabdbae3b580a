"""The Markov model with repairs."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import scipy.linalg
import xarray as xr
from numpy.typing import ArrayLike

from rekka import likelihoods
from rekka.kernels.ratings.chain import chain_kernel, propagate
from rekka.messages.errors import DataError
from rekka.messages.phrases import Message
from rekka.models.base.coefficients import coefficient_prior, standardised
from rekka.models.base.given import Given, given_by_group
from rekka.models.base.groups import checked_group
from rekka.models.base.priors import NormalPrior, log_normal
from rekka.models.base.problem import Problem
from rekka.models.ratings.advancing import advancing_names
from rekka.models.ratings.by_state import StateFormulas, by_repaired_state, checked_state_formulas
from rekka.models.ratings.maintained.fit import MaintainedMarkovFit
from rekka.models.ratings.maintained.marginal import marginal_log_likelihood
from rekka.models.ratings.maintained.moves import maintained_factors
from rekka.models.ratings.maintained.pairs import EFFECTS, OF_REPAIR, MaintainedPairs
from rekka.models.ratings.model import RatingModel
from rekka.records.inspections import Inspections
from rekka.records.scale import Scale
from rekka.support.hints import Json, Kernels, Label, Levels, Priors, Range, Rating, Tensor

_WAIT_SD = 2.0  # Good ratings are hardly ever repaired and poor ones often, so it is wider than a stay's.


class MaintainedMarkovHazard(RatingModel[MaintainedMarkovFit]):
    """`MarkovHazard` with the agency's repairs, which are estimated from the ratings that improve.

    For covariates x of an asset in group k, and two inspections an interval z apart::

        hazard[i] = epsilon[k] * exp(x . beta[i])                         from rating i to the next worse
        repair_rate[i] = repair_epsilon[k] * exp(x . repair_beta[i])      from rating i to any better
        Q[i, i + 1] = hazard[i],  Q[i, j] = repair_rate[i] * repair_result[i, j] for j < i
        P(rating j after z | rating i) = expm(Q z)[i, j]

    So an asset may have worsened and been repaired between two inspections that show no change. Where the records date
    some works, a share ``dated`` of the repairs have a date, and dated works that improve no rating come at the rate
    ``idle_works``. Where they date failures, every failure is taken to be listed, unless some are found without a date:
    then a share ``dated_failures`` is. The default priors are `MarkovHazard`'s for beta, and::

        log(1 / repair_rate) at the average x ~ Normal(log(the records' time for each repair), 2)
        repair_result[i] = softmax of Normal(0, 1.5) variables;  logit(dated), logit(dated_failures) ~ Normal(0, 1.5)
        epsilon and repair_epsilon ~ LogNormal of mean 1, whose ``spread`` has 90% from 0.05 to 1

    Args:
        formula: Of the hazards, as for `MarkovHazard`.
        repair: The formula of the repair rates: one for all, a list for each rating but the best, or a dict by rating.
        group: The column of groups, such as owners, that wear and repair at their own speeds. It needs NUTS.
        advancing: As for `MarkovHazard`. A repair does not set them back.
        priors: As for `MarkovHazard`; ``"wait"``, the expected time in a rating until a repair, were it not to worsen;
            ``"repair_effect"``, like ``"effect"``; and ``"spread"``.

    Examples:
        >>> model = rekka.MaintainedMarkovHazard()
        >>> truth = model.with_parameters(
        ...     beta=[[-2], [-2]], repair_beta=[[-3], [-0.5]], repair_result=[[1, 0], [0.7, 0.3]], scale=[1, 2, 3]
        ... )
        >>> fit = model.fit(truth.simulate(assets=2000, times=range(0, 41, 4), seed=1), method="mle")
        >>> [round(fit.forecast(40, repairs=each).sel(rating="3").item(), 1) for each in (True, False)]
        [0.1, 1.0]
    """

    fit_type = MaintainedMarkovFit
    kernels: ClassVar[Kernels] = (chain_kernel, propagate)
    default_priors: ClassVar[Mapping[str, Range | None]] = {
        **RatingModel.default_priors,
        "wait": None,
        "repair_effect": None,
        "spread": (0.05, 1.0),
    }
    target_accept = 0.9

    def __init__(
        self,
        formula: StateFormulas = "~ 1",
        repair: StateFormulas = "~ 1",
        *,
        group: str | None = None,
        advancing: Iterable[str] | None = None,
        priors: Priors | None = None,
    ) -> None:
        super().__init__(formula, priors=priors)
        self.repair = checked_state_formulas(repair)
        self.advancing = advancing_names(advancing)
        if group is not None:
            self.group = checked_group(group)
            self.methods = ("nuts",)

    def define(self, problem: Problem[Inspections]) -> None:
        import pytensor.tensor as pt

        from rekka.models.ratings.maintained.parts import dated_failures, dated_works, group_multipliers, repair_results

        pairs = self._pairs(problem)
        x, data = pairs.tree.tensors(pairs.layout, pairs.start)
        log_rates = x @ self._coefficients(problem, pairs).T  # The hazards, and then the rates of repair.
        result = repair_results(pairs.scale)
        if self.group is not None:
            log_rates += group_multipliers(pairs, log_rates, self.prior("spread"))
        dated = None
        if pairs.work_rate:
            dated, idle_works = dated_works(pairs)
            log_rates = pt.concatenate([log_rates, pt.zeros_like(log_rates[:, :1]) + pt.log(idle_works)], axis=1)
        factor = maintained_factors(result, len(pairs.scale), dated, dated_failures(pairs), pt)
        likelihoods.ChainTransition("rating", log_rates, factor, **data)

    def _pairs(self, problem: Problem[Inspections]) -> MaintainedPairs:
        pieces = self.in_pieces(problem)
        return MaintainedPairs.of(problem.records, pieces, None if self.group is None else self.groups(pieces.records))

    def after_sampling(self, idata: xr.DataTree, problem: Problem[Inspections], rng: np.random.Generator) -> None:
        """Integrate any groups' effects out of the log-likelihood."""
        if self.group is not None:
            posterior = idata["posterior"].to_dataset()
            idata.attrs["log_likelihood"] = marginal_log_likelihood(self._pairs(problem), posterior)

    def _coefficients(self, problem: Problem[Inspections], pairs: MaintainedPairs) -> Tensor:
        """Add ``beta`` and ``repair_beta`` to the current PyMC model, and return the one above the other."""
        import pymc as pm

        labels = pairs.scale.labels
        crude_stay, crude_wait = pairs.crude_times()
        wear = self.state_coefficient_prior(problem, pairs.tree, crude_stay)
        levels = self._repair_levels(pairs.scale, crude_wait)
        owners = [Message(OF_REPAIR, " on repair in {rating}", rating=label) for label in labels[1:]]
        effects = self.priors.get("repair_effect")
        repair = coefficient_prior(
            problem.design, pairs.tree.x, pairs.tree.weight, levels, effects, owners, first=len(levels)
        )
        spread = scipy.linalg.block_diag(wear.spread, repair.spread)
        both = standardised(wear.names + repair.names, np.vstack([wear.centre, repair.centre]), spread)
        pm.modelcontext(None).add_coords({"state": labels[:-1], "repaired_state": labels[1:]})
        pm.Deterministic("beta", both[: len(levels)], dims=("state", "term"))
        pm.Deterministic("repair_beta", both[len(levels) :], dims=("repaired_state", "term"))
        return both

    def _repair_levels(self, scale: Scale, crude_wait: float) -> dict[str, NormalPrior]:
        wait = self.priors.get("wait")
        ranges: list[Any]
        ranges = (
            by_repaired_state(wait, scale, None, "wait") if isinstance(wait, Mapping) else [wait] * (len(scale) - 1)
        )
        waits = [(np.log(crude_wait), _WAIT_SD) if bounds is None else log_normal(bounds) for bounds in ranges]
        names = [Message(OF_REPAIR, "wait for repair in {rating}", rating=label) for label in scale.labels[1:]]
        return {name: NormalPrior(-mean, sd) for name, (mean, sd) in zip(names, waits, strict=True)}

    def settings(self) -> Json:
        return super().settings() | {"repair": self.repair, "group": self.group}

    def scale_formulas(self, scale: Scale) -> list[str]:
        if isinstance(self.repair, Mapping):
            repair = by_repaired_state(self.repair, scale, "~ 1", "formula of repair")
        else:
            repair = [self.repair] * (len(scale) - 1) if isinstance(self.repair, str) else list(self.repair)
        if len(repair) != len(scale) - 1:
            raise DataError(f"repair= needs {len(scale) - 1} formulas, one for each rating but the best, of {scale}.")
        return super().scale_formulas(scale) + repair

    def prepared(self, records: Inspections) -> Inspections:
        return records if records.has_repairs else super().prepared(records).with_repairs()

    def may_be_flat(self, quantity: str) -> bool:
        """Some repairs are never made."""
        return getattr(quantity, "code", "") == OF_REPAIR

    def with_parameters(
        self,
        *,
        beta: ArrayLike,
        repair_beta: ArrayLike,
        repair_result: ArrayLike,
        scale: Sequence[Rating],
        spread: ArrayLike | None = None,
        epsilon: Mapping[Label, ArrayLike] | None = None,
        repair_epsilon: Mapping[Label, ArrayLike] | None = None,
        levels: Levels | None = None,
    ) -> MaintainedMarkovFit:
        """As for `MarkovHazard`.

        Args:
            repair_beta: (repaired_state, term), for each rating but the best.
            repair_result: For each rating but the best, the probability of each rating but the worst after a repair.
            spread: With groups, the standard deviations of the logarithms of ``epsilon`` and ``repair_epsilon``. Those
                two may be given as dicts by group.
        """
        if (spread is None) != (self.group is None):
            raise DataError("Give spread= if the model has groups, and not otherwise.")
        labels = Scale(scale).labels
        values: dict[str, Given]
        values, coords = given_by_group(epsilon=epsilon, repair_epsilon=repair_epsilon)
        values["repair_beta"] = (repair_beta, ("repaired_state", "term"))
        values["repair_result"] = (repair_result, ("repaired_state", "result"))
        coords |= {"repaired_state": labels[1:], "result": labels[:-1]}
        if spread is not None:
            values["spread"] = (spread, ("effect",))
            coords["effect"] = EFFECTS
        fit = self.from_state_coefficients(beta, scale, levels, values, coords)
        result = fit.posterior["repair_result"].values
        if (result < 0).any() or np.triu(result, 1).any() or not np.allclose(result.sum(axis=-1), 1):
            raise DataError("Each row of repair_result must be probabilities of better ratings, which sum to 1.")
        if fit.posterior["repair_beta"].values[..., ~fit.design.mask[len(labels) - 1 :]].any():
            raise DataError(f"repair_beta must be 0 where a formula omits a term. The terms are {fit.design.terms}.")
        return fit
