"""The master problem of the L-shaped method: the first stage, and losses known through cuts.

loss ≥ constant_k − Σ gains_k,u · buy_u     for each of its cuts k
"""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pyomo.core as pyo

from hardenopt.optimize.formulation.first_stage import FirstStage, scale
from hardenopt.simulation.gains import Cut

_SMALLEST = 1e-7


class MasterProblem:
    def __init__(self, stage: FirstStage) -> None:
        self.stage = stage
        stage.model.loss_estimate, stage.model.cuts = pyo.VarList(), pyo.ConstraintList()
        self._losses: dict[Hashable, tuple[Any, float, float]] = {}

    def add_cut(self, loss: Hashable, cut: Cut, unit: float | None = None) -> Any:
        """Returns the loss as an expression: its first cut's origin + unit · a variable."""
        stage = self.stage
        gains, least = stage.by_variable(cut.gains), cut.at(stage.fixed)
        if loss not in self._losses:
            self._losses[loss] = stage.model.loss_estimate.add(), least, unit or scale(gains)
        variable, origin, unit = self._losses[loss]
        gains = gains / unit
        # A solver would drop a tiny gain. Rounding it up keeps the cut valid.
        gains = np.where(np.abs(gains) < _SMALLEST, _SMALLEST * (gains > 0), gains)
        at = np.flatnonzero(gains)
        stage.model.cuts.add(variable + stage.total(gains[at], at) >= (least - origin) / unit)
        return origin + unit * variable
