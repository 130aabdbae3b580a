"""The Markov deterioration hazard model (Mizutani 2016, section 2.4.1)."""

from collections.abc import Iterable, Sequence
from typing import ClassVar

from numpy.typing import ArrayLike

from rekka import likelihoods
from rekka.kernels.ratings.passage import passages
from rekka.kernels.ratings.regression import certain_regression_kernel
from rekka.models.base.problem import Problem
from rekka.models.ratings.advancing import advancing_names
from rekka.models.ratings.by_state import StateFormulas
from rekka.models.ratings.model import RatingModel
from rekka.models.ratings.multi_state.fit import MarkovFit
from rekka.models.ratings.pairs import PairData
from rekka.records.inspections import Inspections
from rekka.support.hints import Kernels, Levels, Priors, Rating, Tensor


def observe_pairs(problem: Problem[Inspections], pairs: PairData, beta: Tensor) -> None:
    """Add the likelihood of pairs that worsen at the hazards ``exp(x @ beta.T)`` to the current PyMC model."""
    x, before, after, interval, weight = pairs.tensors()
    rows = {"before": before, "interval": interval, "weight": weight, "observed": after}
    if not problem.merges_equal_rows:  # Each pair has a log-likelihood of its own.
        likelihoods.VaryingTransition("rating", log_rates=x @ beta.T, **rows, dims="pair")
    elif (pairs.is_certain & (pairs.before <= pairs.after)).all():  # These kernels form the hazards, which is faster.
        likelihoods.CertainRegression("rating", beta, x, **rows)
    else:
        likelihoods.TransitionRegression("rating", beta, x, **rows)


class MarkovHazard(RatingModel[MarkovFit], default=True):
    """An asset worsens one rating at a time, and leaves each rating at a constant rate, its hazard.

    Mizutani (2016), section 2.4.1. For covariates x, and two inspections an interval z apart::

        hazard[i] = exp(x . beta[i])                        (2.13; theta in the thesis)
        P(rating j after z | rating i) = expm(Q z)[i, j]    (2.11, in a form that is safe when hazards are equal)

    Q has ``-hazard[i]`` on its diagonal and ``hazard[i]`` to the right of that. The worst rating is never left.

    The default priors, for each rating::

        log(1 / hazard) at the average x ~ Normal(log(the records' time for each step down), 1.5)
        beta of a term, times a typical change in the term ~ Normal(0, 1), and narrower if there are many terms

    Args:
        formula: One for all ratings; a list with one for each rating but the worst; or a dict by rating,
            where those not named get ``"~ 1"``.
        advancing: Covariates that grow one for one with time, such as ``["age"]``. They then do so within each pair,
            and in every forecast, life, cost and plan.
        priors: Ranges that hold with 90% probability. ``"stay"`` is the expected time in a rating at the
            average covariates: ``{"stay": {7: (10, 30)}}``. ``"effect"`` is the ratio of hazards for a typical change
            in a term, or in a dict by term for one more unit of it: ``{"effect": {"coastal": (1, 3)}}``.

    Examples:
        >>> fit = rekka.MarkovHazard("~ coastal").fit(rekka.datasets.bridges(), method="mle")
        >>> round(fit.expected_life({"coastal": 1}).item())  # Years from the best rating to the worst.
        29
    """

    fit_type: ClassVar[type[MarkovFit]] = MarkovFit
    kernels: ClassVar[Kernels] = (certain_regression_kernel, passages)

    def __init__(
        self, formula: StateFormulas = "~ 1", *, advancing: Iterable[str] | None = None, priors: Priors | None = None
    ) -> None:
        super().__init__(formula, priors=priors)
        self.advancing = advancing_names(advancing)

    def define(self, problem: Problem[Inspections]) -> None:
        pairs = PairData.of(self.in_pieces(problem))
        beta = self.state_coefficients(problem, pairs, pairs.crude_stay())
        observe_pairs(problem, pairs, beta)  # Equations 2.11 and 2.13.

    def with_parameters(self, *, beta: ArrayLike, scale: Sequence[Rating], levels: Levels | None = None) -> MarkovFit:
        """A fit made from known coefficients, such as a paper's.

        Args:
            beta: (state, term), with 0 for a term that a state's formula omits. Draws may come first.
            scale: The ratings from best to worst.
            levels: The categories of each categorical covariate, the reference first.
        """
        return self.from_state_coefficients(beta, scale, levels)
