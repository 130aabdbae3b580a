"""The likelihood with normal groups' effects integrated out, for comparing models."""

import numpy as np
import pandas as pd
import scipy.sparse
import scipy.sparse.linalg

from rekka.inference.summary import SAMPLE
from rekka.models.base.batches import check_size
from rekka.models.base.integration import integrated
from rekka.models.base.leaving_out import GroupLikelihoods, LeftOutUnits, clusters, whole_groups
from rekka.models.ratings.fit import RatingFit
from rekka.models.ratings.multi_state.cases import Cases, Pieces
from rekka.models.ratings.multi_state.group_speeds import known_effects
from rekka.models.ratings.multi_state.true_states import at_the_mean
from rekka.models.ratings.parts.beginnings import changes_within_history
from rekka.models.ratings.parts.normal_groups import NormalGroups
from rekka.models.ratings.parts.parts import parts_of
from rekka.models.ratings.tree import ChainValues
from rekka.records.inspections import INSTANT

_STEP = 1e-4  # For differences of the score.
_MOST_BY_QUADRATURE = 2  # Effects of each group.


def _by_laplace(
    cases: Cases, values: ChainValues, design: scipy.sparse.csr_array, prior: np.ndarray, effects: np.ndarray
) -> float:
    """``design`` takes all the effects to the flattened log rates. Newton's method starts from ``effects``."""
    tree = cases.tree
    mean, sd = prior
    rows, predictors = values.log_rates.shape
    for _ in range(8):
        log_rates = values.log_rates + (design @ effects).reshape(rows, predictors)
        score, *shifted = (
            tree.score(values._replace(log_rates=log_rates + shift))
            for shift in _STEP * np.eye(predictors + 1, predictors, -1)
        )
        bends = np.stack([score - each for each in shifted], axis=-1) / _STEP
        information = design.T @ scipy.sparse.bsr_array((bends, np.arange(rows), np.arange(rows + 1))) @ design
        precision = scipy.sparse.linalg.splu(((information + information.T) / 2 + scipy.sparse.diags(sd**-2.0)).tocsc())
        pull = design.T @ score.ravel() - (effects - mean) / sd**2
        step = precision.solve(pull)
        height = tree.weight @ tree.log_likelihood(values._replace(log_rates=log_rates))
        height -= (((effects - mean) / sd) ** 2 / 2 + np.log(sd)).sum()
        if abs(step @ pull) < 1e-3:
            break
        effects = effects + step.clip(-0.5, 0.5)
    return float(height - np.log(np.abs(precision.U.diagonal())).sum() / 2)


class _Layout:
    """The fitted cases without their groups; and for each factor its loading, each case's group, and a guess."""

    def __init__(self, fit: RatingFit, groups: NormalGroups) -> None:
        cases = Pieces.under(fit, fit.records).cases()
        predictors = cases.pieces.predictors
        self.groups = groups
        self.loadings = [factor.loading(len(fit.scale), predictors) for factor in groups.factors]
        self.indices = []
        self.guesses = []
        for factor, loading in zip(groups.factors, self.loadings, strict=True):
            known = known_effects(fit, groups, factor)
            self.indices.append(known.get_index("group").get_indexer(np.asarray(factor.groups(cases.groups))))
            self.guesses.append(known.median(SAMPLE).values.reshape(-1, len(loading)))
        cases.groups = cases.groups[[]]
        self.cases = cases

    def by_quadrature(self, values: ChainValues, sd: np.ndarray) -> np.ndarray:
        """For each group."""
        tree = self.cases.tree
        group = self.indices[0]
        loading = np.vstack(self.loadings)

        def by_group(effects: np.ndarray) -> np.ndarray:
            own = values._replace(log_rates=values.log_rates + (effects @ loading)[group])
            return np.bincount(group[tree.case], tree.weight * tree.log_likelihood(own))

        sd = np.repeat(sd, list(map(len, self.loadings)))
        return integrated(by_group, self.groups.mean(sd), sd, np.hstack(self.guesses))

    def by_laplace(self, values: ChainValues, sd: np.ndarray) -> float:
        blocks = [
            scipy.sparse.kron(scipy.sparse.eye_array(len(guess), format="csr")[index], loading.T)
            for guess, index, loading in zip(self.guesses, self.indices, self.loadings, strict=True)
        ]
        prior = np.repeat([self.groups.mean(sd), sd], [guess.size for guess in self.guesses], axis=1)
        effects = np.concatenate([guess.ravel() for guess in self.guesses])
        return _by_laplace(self.cases, values, scipy.sparse.hstack(blocks, "csr"), prior, effects)


def has_quadrature(groups: NormalGroups, states: int) -> bool:
    """Whether the records are divided in one way only, into groups of few effects."""
    effects = sum(states - 1 if factor.by_rating else 1 for factor in groups.factors)
    return len({factor.columns for factor in groups.factors}) == 1 and effects <= _MOST_BY_QUADRATURE


def marginal_log_likelihood(fit: RatingFit, groups: NormalGroups) -> float:
    """At the posterior medians of the spreads, and the means of the other parameters."""
    layout = _Layout(fit, groups)
    (values,) = layout.cases.each_draw(at_the_mean(fit))
    sd = np.median(groups.sd(fit.posterior), axis=(0, 1))
    if has_quadrature(groups, len(fit.scale)):
        return float(layout.by_quadrature(values, sd).sum())
    return layout.by_laplace(values, sd)


def group_log_likelihoods(fit: RatingFit, groups: NormalGroups) -> GroupLikelihoods:
    """For each draw, where the fit `has_quadrature`."""
    layout = _Layout(fit, groups)
    tree = layout.cases.tree
    count = len(layout.guesses[0])
    check_size(fit.n_draws * count)
    spreads = groups.sd(fit.posterior).reshape(fit.n_draws, -1)
    values = np.array(list(map(layout.by_quadrature, layout.cases.each_draw(fit), spreads)))
    pieces = layout.cases.pieces
    group = layout.indices[0][tree.case[tree.inverse_index]]
    failures = np.bincount(group, pieces.weight * (pieces.table["interval"] == INSTANT), count)  # Each is a density.
    return GroupLikelihoods(np.arange(count), values - np.log(INSTANT) * failures)


def left_out(fit: RatingFit, leave_out: str) -> LeftOutUnits | None:
    """Units of whole groups, with their effects integrated out; or None if they are not such, or that cannot be."""
    parts = parts_of(fit)
    groups = parts.groups
    records = fit.records
    is_by_year = bool(fit.advancing and fit.advancing.calendar)
    if is_by_year or not (isinstance(groups, NormalGroups) and has_quadrature(groups, len(fit.scale))):
        return None
    factor = groups.factors[0]
    names = known_effects(fit, groups, factor).get_index("group")
    group = names.get_indexer(np.asarray(factor.groups(records.covariates(factor.columns))))
    if parts.has_memory and changes_within_history(records, group):
        return None
    return whole_groups(fit, leave_out, clusters(records, leave_out), pd.Categorical.from_codes(group, names))
