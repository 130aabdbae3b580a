"""Which coefficients and which decay belong to each lamp of a tunnel."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError
from rekka.messages.wording import listing, suggestion
from rekka.records.tunnel import Tunnel


def require_types(names: Iterable[str], known: Collection[str]) -> None:
    if unknown := [name for name in names if name not in known]:
        raise DataError(f"The tunnel has no lamp of the type {unknown[0]!r}. {suggestion(unknown[0], known)}")


@dataclass
class LampIndex:
    """The labels of a fit's dimensions. Saved fits hold these fields by name.

    Lamps of one *type* give the same light when new. A *kind* is a type with its hours, and fades in its own way. An
    *output* is a type on one side of the tunnel, numbered ``type * len(sides) + side``.
    """

    types: list[str]
    sides: list[str]
    kinds: list[str]
    merged: dict[str, str]  # The name of the coefficients of each type in the tunnel.
    outputs: list[int]  # Those that some lamp has.

    @classmethod
    def of(cls, tunnel: Tunnel, shared: Mapping[str, Sequence[str]]) -> Self:
        lamps = tunnel.lamps
        merged = {lamp_type: lamp_type for lamp_type in sorted(set(lamps["type"]))}
        for name, members in shared.items():
            require_types(members, merged)
            merged |= dict.fromkeys(members, name)
        self = cls(sorted(set(merged.values())), sorted(set(lamps["side"])), sorted(set(lamps["kind"])), merged, [])
        self.outputs = np.unique(self._outputs(lamps)).tolist()
        return self

    def _outputs(self, lamps: pd.DataFrame) -> np.ndarray:
        type_index = pd.Index(self.types).get_indexer(lamps["type"].map(self.merged))
        side_index = pd.Index(self.sides).get_indexer(lamps["side"])
        return np.where((type_index < 0) | (side_index < 0), -1, type_index * len(self.sides) + side_index)

    def codes(self, tunnel: Tunnel) -> tuple[np.ndarray, np.ndarray]:
        """Each lamp's output and kind."""
        output = self._outputs(tunnel.lamps)
        kind = pd.Index(self.kinds).get_indexer(tunnel.lamps["kind"])
        if len(unknown := tunnel.lamps[~np.isin(output, self.outputs) | (kind < 0)]):
            raise DataError(
                f"The fit knows no lamp of the kind {unknown['kind'].iloc[0]!r} on the side "
                f"{unknown['side'].iloc[0]!r}. Its kinds are {listing(self.kinds, quote=True)}, and its sides "
                f"{listing(self.sides, quote=True)}."
            )
        return output, kind

    def coords(self, tunnel: Tunnel) -> dict[str, list[str]]:
        return {"type": self.types, "side": self.sides, "strip": tunnel.strips, "kind": self.kinds}

    def lit(self, tunnel: Tunnel, states: pd.DataFrame) -> pd.DataFrame:
        """The lit lamps of all surveys, with their ``survey``, ``section``, ``output``, ``kind`` and ``age``."""
        survey, lamp = np.divmod(np.flatnonzero(~states["dark"]), len(tunnel.lamps))
        output, kind = self.codes(tunnel)
        by_lamp = {"section": tunnel.lamps["section"].to_numpy(), "output": output, "kind": kind}
        by_lamp["lamp"] = tunnel.lamps["lamp"].to_numpy()
        columns = {name: values[lamp] for name, values in by_lamp.items()}
        return pd.DataFrame({"survey": survey, "age": states["age"][~states["dark"]].to_numpy(), **columns})


def require_ages(lit: pd.DataFrame, fades: np.ndarray) -> np.ndarray:
    """The ages of lit lamps, which must be known where their kind ``fades``. The others get 0."""
    needed = fades[lit["kind"]]
    if len(ageless := lit["lamp"][needed & lit["age"].isna()].unique()):
        raise DataError(
            f"A lit lamp needs an age, but there is none for {listing(ageless, 4, True)}. "
            "If their type does not fade, name it in steady=."
        )
    return np.where(needed, lit["age"], 0.0)
