"""The mixed Markov deterioration hazard model (Okubo, Chun and Mishima 2018, section 2)."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from rekka import likelihoods
from rekka.kernels.ratings.mixed import mixed_kernel
from rekka.models.base.given import given_by_group
from rekka.models.base.groups import USUAL_PHI, Grouped
from rekka.models.base.problem import Problem
from rekka.models.ratings.advancing import advancing_names
from rekka.models.ratings.by_state import StateFormulas
from rekka.models.ratings.markov.model import MarkovHazard
from rekka.models.ratings.multi_state.fit import MarkovFit
from rekka.models.ratings.pairs import PairData
from rekka.models.ratings.parts.gamma_groups import GammaGroups, GroupedPairs
from rekka.models.ratings.parts.parts import Parts
from rekka.records.inspections import Inspections
from rekka.support.hints import Kernels, Levels, Priors, Range, Rating


class MixedMarkovFit(MarkovFit):
    """The `MarkovFit` of a `MixedMarkovHazard`, or of any model whose groups have a gamma ``epsilon``."""

    @property
    def parts(self) -> Parts:
        return Parts(groups=GammaGroups(str(self.model.group)))


class MixedMarkovHazard(Grouped, MarkovHazard, default=True):
    """`MarkovHazard` for groups, such as types of bridge, that wear faster or slower than their covariates explain.

    Okubo, Chun and Mishima (2018), section 2. For an asset of group k, and two inspections an interval z apart::

        hazard[i] = epsilon[k] * exp(x . beta[i])           (8 and 12; the paper prints 12 without the exp)
        epsilon[k] ~ Gamma(phi, phi)                        (9: mean 1, variance 1 / phi)
        P(rating j after z | rating i) = expm(Q z)[i, j]    (10 and 11)

    Q is as in `MarkovHazard`. Epsilon is integrated out of the likelihood and drawn afterwards, so the sampler sees the
    same few parameters whether there are four groups or one for each asset. The default priors are `MarkovHazard`'s for
    beta, and::

        phi ~ LogNormal, with 90% from 0.4 to 250           (in place of the gamma prior, 13)

    Args:
        formula: As for `MarkovHazard`.
        group: The column that names each row's group.
        advancing: As for `MarkovHazard`.
        priors: As for `MarkovHazard`, and ``"phi"``.

    Examples:
        >>> fit = rekka.MixedMarkovHazard("~ coastal", group="type").fit(rekka.datasets.bridges(), method="mle")
        >>> list(fit.benchmark().index)  # The fastest first.
        ['steel', 'PC', 'RC', 'culvert']
    """

    fit_type = MixedMarkovFit
    kernels: ClassVar[Kernels] = (mixed_kernel,)
    default_priors: ClassVar[Mapping[str, Range | None]] = {**MarkovHazard.default_priors, "phi": USUAL_PHI}
    target_accept = 0.92

    def __init__(
        self,
        formula: StateFormulas = "~ 1",
        *,
        group: str,
        advancing: Iterable[str] | None = None,
        priors: Priors | None = None,
    ) -> None:
        super().__init__(formula, group=group, priors=priors)
        self.advancing = advancing_names(advancing)

    def define(self, problem: Problem[Inspections]) -> None:
        problem = self.in_pieces(problem)
        pooled = PairData.of(problem)  # Only to centre the prior.
        groups = GroupedPairs.of(problem, self.groups(problem.records))
        x, before, after, interval, weight = groups.pairs.tensors()
        beta = self.state_coefficients(problem, pooled, pooled.crude_stay())
        phi = self.positive("phi")
        log_hazard = x @ beta.T  # Equation 12.
        # Equations 8 to 11: each group's hazards times an epsilon ~ Gamma(phi, phi), which is integrated out.
        rows = {"before": before, "interval": interval, "weight": weight, **groups.tensors()}
        likelihoods.MixedTransition("rating", log_rates=log_hazard, phi=phi, observed=after, **rows)

    def after_sampling(self, idata: xr.DataTree, problem: Problem[Inspections], rng: np.random.Generator) -> None:
        """Draw each group's epsilon."""
        problem = self.in_pieces(problem)
        groups = self.groups(problem.records)
        posterior = idata["posterior"].to_dataset()
        epsilon = GroupedPairs.of(problem, groups).epsilon(posterior, rng, average=idata.attrs["method"] == "mle")
        idata["posterior"] = posterior.assign(epsilon=epsilon.assign_coords(group=list(groups.categories)))

    def with_parameters(  # type: ignore[override]
        self,
        *,
        beta: ArrayLike,
        phi: ArrayLike,
        scale: Sequence[Rating],
        epsilon: Mapping[Any, ArrayLike] | None = None,
        levels: Levels | None = None,
    ) -> MixedMarkovFit:
        """As for `MarkovHazard`, with ``phi``, and ``epsilon`` for any groups whose value is known."""
        values, coords = given_by_group(epsilon=epsilon)
        fit = self.from_state_coefficients(beta, scale, levels, {"phi": (phi, ()), **values}, coords)
        return cast(MixedMarkovFit, fit)
