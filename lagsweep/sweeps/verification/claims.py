"""What a cube says of one cell."""

from dataclasses import dataclass

import numpy as np

from lagsweep.schemas.cube import Regime


@dataclass(frozen=True)
class Claim:
    """One cell's variables, by their plain names. Those along `state` cover all states."""

    variables: dict[str, np.ndarray]
    held: np.ndarray  # (states,): false for one that was selected away

    @property
    def regime(self) -> Regime:
        return Regime(int(self.variables["regime"]))

    def number(self, name: str) -> float:
        """NaN if the cube has no such variable."""
        return float(self.variables.get(name, np.nan))
