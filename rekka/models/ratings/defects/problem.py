"""Several defects as one problem: each has its own mixed Markov model, and its own priors."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from rekka.messages.phrases import Phrase
from rekka.messages.wording import prefixed
from rekka.models.base.coefficients import standardised
from rekka.models.base.design import Design
from rekka.models.base.priors import log_normal, normal_vector
from rekka.models.base.problem import Problem
from rekka.models.ratings.defects.grid import TwoDefects
from rekka.models.ratings.defects.pairs import DefectPairs, require_connected
from rekka.models.ratings.mixed.model import MixedMarkovHazard
from rekka.records.defects import Defects
from rekka.records.inspections import Inspections
from rekka.records.scale import Scale
from rekka.support.hints import Tensor


class Defect(NamedTuple):
    model: MixedMarkovHazard
    problem: Problem[Inspections]


def state_labels(scales: Sequence[Scale]) -> list[str]:
    """The defects' states if they are the same, and otherwise their positions from 1."""
    if all(scale.labels == scales[0].labels for scale in scales):
        return list(scales[0].labels[:-1])
    return [str(position) for position in range(1, max(map(len, scales)))]


def all_terms(designs: Iterable[Design]) -> Design:
    return Design.of_terms(term for design in designs for term in design.terms)


class DefectsProblem(Problem[Defects]):
    """The ``defects`` by name, and the ``pairs`` of all. Its design only names their terms."""

    def __init__(self, defects: Mapping[str, Defect]) -> None:
        problems = [defect.problem for defect in defects.values()]
        records = Defects({name: defect.problem.records for name, defect in defects.items()})
        super().__init__(records, all_terms(problem.design for problem in problems))
        self.defects = defects
        pieces = [Defect(model, model.in_pieces(problem)) for model, problem in defects.values()]
        groups = [model.groups(problem.records) for model, problem in pieces]
        self.pairs = DefectPairs.of([each.problem for each in pieces], groups)
        require_connected(self.pairs.present, list(defects))

    def row_by_row(self) -> "DefectsProblem":
        return DefectsProblem({name: Defect(x.model, x.problem.row_by_row()) for name, x in self.defects.items()})

    @cached_property
    def grid(self) -> TwoDefects | None:
        """None unless there are two defects, in groups small enough for their epsilons to share a grid."""
        return TwoDefects.if_small(self.pairs) if len(self.defects) == 2 else None

    def coefficients(self) -> Tensor:
        """Add ``beta``, shaped (defect, state, term), to the current PyMC model, with each defect's own prior.

        Returns:
            The same coefficients, shaped (term, state) to multiply `StackedPairs`'s x.
        """
        import pymc as pm

        states = state_labels([defect.problem.records.scale for defect in self.defects.values()])
        pm.modelcontext(None).add_coords({"defect": list(self.defects), "state": states})
        # All are sampled as one vector. It begins with a 0, which stands wherever a defect lacks a state or a term.
        names: list[str] = []
        centres = [np.zeros(1)]
        spreads = [np.zeros((1, 0))]
        reported_index = np.zeros((len(self.defects), len(states), len(self.design.terms)), int)
        stacked_index = []
        for k, (name, (model, problem)) in enumerate(self.defects.items()):
            pairs = self.pairs.pairs[k]
            prior = model.state_coefficient_prior(problem, pairs, pairs.crude_stay())
            index = sum(map(len, centres)) + np.arange(prior.centre.size).reshape(prior.centre.shape)
            terms = [self.design.terms.index(term) for term in problem.design.terms]
            reported_index[k][: len(index), terms] = index
            stacked_index.append(np.pad(index.T, ((0, 0), (len(states) - len(index), 0))))
            names += [prefixed(name, quantity) for quantity in prior.names]
            centres.append(prior.centre.ravel())
            spreads.append(prior.spread)
        vector = standardised(names, np.concatenate(centres), scipy.linalg.block_diag(*spreads))
        pm.Deterministic("beta", vector[pm.Data("beta_index", reported_index)], dims=("defect", "state", "term"))
        return vector[pm.Data("stacked_beta_index", np.vstack(stacked_index))]

    def stacked_coefficients(self, beta: np.ndarray) -> np.ndarray:
        """Draws of ``beta``, shaped (..., defect, state, term), in the form that `coefficients` returns."""
        blocks = []
        for k, defect in enumerate(self.defects.values()):
            terms = [self.design.terms.index(term) for term in defect.problem.design.terms]
            # The states that a defect lacks are last in beta, and first in the stacked pairs.
            blocks.append(np.roll(beta[..., k, :, :], -self.pairs.states[k], axis=-2)[..., terms])
        return np.concatenate(blocks, axis=-1).swapaxes(-1, -2)

    def phi(self) -> Tensor:
        """Add each defect's ``phi`` to the current PyMC model."""
        import pymc as pm

        priors = [log_normal(defect.model.prior("phi")) for defect in self.defects.values()]
        log_phi = normal_vector(
            "phi", "spread", [Phrase("phi of {defect}", defect=name) for name in self.defects], priors
        )
        return pm.Deterministic("phi", pm.math.exp(log_phi), dims="defect")
