"""Tables of probabilities, some of whose rows are estimated, with Dirichlet priors.

The rows are written by stick-breaking, from one vector of beta variables, and not with ``pm.Dirichlet``. The graph is
then the same whatever the tables' sizes and zeros, so one compilation serves every correspondence of scales.
"""

from typing import NamedTuple

import numpy as np

from rekka.support.hints import Tensor


class _Entry(NamedTuple):
    """One probability: ``floor + factor``, times each break that it takes, and 1 less each break before it."""

    floor: float
    factor: float
    taken: tuple[int, ...] = ()
    passed: tuple[int, ...] = ()


class ProbabilityTables:
    """Collects rows of probabilities. Adding a row returns the index of each of its entries in `tensor`."""

    def __init__(self) -> None:
        self._entries: list[_Entry] = []
        self._break_names: list[str] = []
        self._break_priors: list[tuple[float, float]] = []  # The two parameters of each beta variable.

    def fixed(self, probabilities: np.ndarray) -> np.ndarray:
        """Add known values."""
        start = len(self._entries)
        self._entries += [_Entry(0.0, float(value)) for value in probabilities.ravel()]
        return np.arange(start, len(self._entries)).reshape(probabilities.shape)

    def estimated(self, concentration: np.ndarray, names: list[str], majority: int | None = None) -> np.ndarray:
        """Add a Dirichlet row, which is 0 where its concentration is. ``names`` describe its entries.

        The entry ``majority`` gets a half for certain, and the Dirichlet variable shares out the other half.
        """
        start = len(self._entries)
        share = 1.0 if majority is None else 0.5
        passed: tuple[int, ...] = ()
        for k, name in enumerate(names):
            rest = concentration[k + 1 :].sum()
            taken: tuple[int, ...] = ()
            if concentration[k] and rest:
                taken = (len(self._break_names),)
                self._break_names.append(name)
                self._break_priors.append((concentration[k], rest))
            floor = 0.5 if k == majority else 0.0
            self._entries.append(_Entry(floor, share if concentration[k] else 0.0, taken, passed))
            passed += taken
        return np.arange(start, len(self._entries))

    def tensor(self) -> Tensor:
        """Add the variables to the current PyMC model, and return the vector of all entries."""
        import pymc as pm
        import pytensor.tensor as pt

        factor = pm.Data("entry_factor", np.array([entry.factor for entry in self._entries]))
        if not self._break_names:
            return factor
        pm.modelcontext(None).add_coord("chance", self._break_names)
        alpha, beta = np.transpose(self._break_priors)
        breaks = pm.Beta("chances", pm.Data("chance_alpha", alpha), pm.Data("chance_beta", beta), dims="chance")
        numbers = np.arange(len(self._break_names))
        taken = pm.Data("entry_taken", np.array([np.isin(numbers, entry.taken) for entry in self._entries], float))
        passed = pm.Data("entry_passed", np.array([np.isin(numbers, entry.passed) for entry in self._entries], float))
        floor = pm.Data("entry_floor", np.array([entry.floor for entry in self._entries]))
        return floor + factor * pt.exp((taken * pt.log(breaks) + passed * pt.log1p(-breaks)).sum(axis=1))
