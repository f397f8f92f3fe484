"""Spans: trees, debris and conductors, which take an overhead line out with its poles standing."""

import numpy as np
import pandas as pd
from pydantic import Field

from hardenopt.arrays import Floats
from hardenopt.errors import refuse
from hardenopt.fragility.base import Loading, Structure
from hardenopt.hazard.base import WIND
from hardenopt.tables.table import Table


class Span(Structure):
    """Faults come as a Poisson process along the line, at a rate that is a power of the gust.

    The spreads change no probability. They say how well the parameters are known.
    """

    faults_per_km: float = Field(ge=0, le=1000, description="In one event with a gust of `at_ms`")
    at_ms: float = Field(gt=0, le=150, description="A 3-second gust in open terrain")
    exponent: float = Field(gt=0, le=20)
    rate_spread: float = Field(1.0, ge=0, le=5, description="Standard deviation of ln(the rate)")
    exponent_spread: float = Field(1.0, ge=0, le=5, description="That of the exponent")
    spread_correlation: float = Field(0.0, ge=-1, le=1, description="Between those two errors")
    storm_spread: float = Field(
        0.0, ge=0, le=10, description="Coefficient of variation of the rate between equal storms"
    )
    zone_spread: float = Field(
        1.0, ge=0, le=10, description="That of a zone's tree factor, where its row states none"
    )

    def faults(self, load: Loading) -> Floats:
        """The expected number of faults [event, row]."""
        return np.asarray(self._faults_per_km(load.footprint) * _wooded_km(load.rows))

    def _faults_per_km(self, footprint: Floats) -> Floats:
        return self.faults_per_km * (np.maximum(footprint, 0) / self.at_ms) ** self.exponent

    def probability(self, load: Loading) -> Floats | None:
        if load.intensity != WIND:
            return None
        if load.footprint.shape[1] > 1:
            return -np.expm1(-self.faults(load))
        codes, km = pd.factorize(_wooded_km(load.rows))
        return np.asarray(
            (-np.expm1(-km[:, None] * self._faults_per_km(load.footprint).T))[codes].T
        )


def _wooded_km(spans: Table) -> Floats:
    refuse(spans.missing("length_km", "a span's faults are in proportion to it"))
    return spans.numbers("length_km") * spans.numbers("tree_factor", 1)
