"""An asset that ages, fails and is replaced, as a Markov decision process in the arrays that the kernels take."""

from typing import NamedTuple

import numpy as np

from rekka.decisions.network.assets.trees import Branch, Tree
from rekka.kernels.planning.bellman import Process
from rekka.kernels.planning.simulate import NEXT_YEAR, Truth
from rekka.kernels.planning.transition import Transition

KEEP, REPLACE = range(2)  # The actions and the tariffs, and the order of each state's choices.


class Ages(NamedTuple):
    """The states: the whole years of age of today's asset, and then those of any that replaces it.

    The last age of each stands for all greater ones. If a new asset ages just as today's did, they share their states.
    In the table of chances, a state's row has its expected failures in the year. If a failure ``renews`` the asset,
    that is a probability, and the rows of lasting the year follow.
    """

    new: int  # The state of a new asset: the number of today's asset's own ages, or 0 if they are shared.
    states: int
    renews: bool

    @property
    def years(self) -> np.ndarray:
        """Of each state."""
        return np.append(np.arange(self.new), np.arange(self.states - self.new))

    def state_of(self, age: np.ndarray, is_replaced: np.ndarray) -> np.ndarray:
        whole = np.floor(age + 1e-9).astype(np.int64)
        of_new = np.minimum(self.new + whole, self.states - 1)
        return np.where(is_replaced | (self.new == 0), of_new, np.minimum(whole, self.new - 1))

    def a_year_on(self, state: np.ndarray) -> np.ndarray:
        """If it is not renewed."""
        return np.asarray(state + ~np.isin(state, [self.new - 1, self.states - 1]))

    def _wear(self, fact: int) -> Transition:
        tree = Tree(self.states)
        roots = self.a_year_on(np.arange(self.states)).tolist()
        if self.renews:
            roots = [
                tree.node(fact, [Branch(self.new, self.new, row=state), Branch(older, older, row=self.states + state)])
                for state, older in enumerate(roots)
            ]
        return tree.transition(roots)

    def _results(self) -> np.ndarray:
        """(action, state): the post-decision state."""
        return np.array([np.arange(self.states), np.full(self.states, self.new)])

    def process(self) -> Process:
        actions = np.array([KEEP, REPLACE])
        work = Tree(self.states).transition(self._results().T.ravel().tolist())
        return Process(
            2 * np.arange(self.states + 1), np.tile(actions, self.states), actions, work, self._wear(NEXT_YEAR)
        )

    def truth(self) -> Truth:
        """Every age is known, so the true states are the plan's own."""
        states = np.arange(self.states)
        unchanged = Tree(self.states).transition(states.tolist())
        return Truth(unchanged, unchanged, self._results(), self._wear(0), states[:, None].copy())
