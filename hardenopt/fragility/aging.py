"""The limit state that all pole models share: a lognormal wind load against an aging strength.

`stress` is ln(median load / mean strength when new). Load grows with the square of the gust, so
stress is its value at 1 m/s plus 2 ln(gust).
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, model_validator
from scipy.special import ndtr, ndtri

from hardenopt.arrays import Floats, Ints
from hardenopt.errors import InputError, Problem, refuse
from hardenopt.fragility import decay
from hardenopt.fragility.base import AnnualWind, Fragility, Loading, log_variance
from hardenopt.hazard.base import WIND
from hardenopt.runtime import batches
from hardenopt.study.settings import FILE
from hardenopt.study.spans import span_column
from hardenopt.tables.table import Table

_STRESS_STEP = 0.02
_STRESS = np.arange(-20, 5, _STRESS_STEP)
_ROT_STEP = 0.0005
_ROT = np.arange(0, 0.45, _ROT_STEP)
_NEIGHBOR_LOAD = 1.5
_DEVIATIONS = 7
_PROOF_STEP = 0.025
_SIZE_STEP = 0.05
_LEAST_SURVIVAL = 1e-15
_CELLS_AT_ONCE = 8192


@dataclass(frozen=True, eq=False)
class _Curves:
    """Probits of failure [curve, stress], and each pole's curve and its stress at 1 m/s."""

    probit: Floats
    curve: Ints
    stress: Floats

    def at(self, footprint: Floats, load_factor: float = 1.0) -> Floats:
        """Failure probability [event, pole]."""
        curve, stress = self.curve, self.stress
        if footprint.shape[1] == 1:
            spread, distinct = pd.factorize(stress + 1j * curve)
            curve, stress = distinct.imag.astype(np.int64), distinct.real
        start = (stress + np.log(load_factor) - _STRESS[0]) / _STRESS_STEP
        flat, offset = self.probit.ravel(), curve * len(_STRESS)
        out = np.empty((len(footprint), len(curve)))
        for events in batches(len(out), max(_CELLS_AT_ONCE // max(len(curve), 1), 1)):
            gust = footprint[events]
            place = start + 2 / _STRESS_STEP * np.log(np.maximum(gust, 1e-9))
            place = np.clip(place, 0, len(_STRESS) - 2)
            cell = place.astype(np.int64)
            at = offset + cell
            low = flat.take(at)
            probit = low + (place - cell) * (flat[1:].take(at) - low)
            out[events] = np.where(gust > 0, ndtr(probit), 0.0)
        return np.ascontiguousarray(out.T)[spread].T if footprint.shape[1] == 1 else out


class AgingPole(Fragility):
    takes_strength_factor = True
    takes_shelter_factor = True

    strength_cov: float = Field(gt=0, le=1, description="Of a new pole's strength")
    decay: Literal["regression", "fungal", "none"]
    decay_mm_per_year: float = Field(0.57, gt=0, le=5, description="For `fungal` decay")
    line_failure: Literal["one-pole", "two-poles"] = "one-pole"
    service_proven: AnnualWind | None = Field(None, description="The wind that it has survived")

    @model_validator(mode="after")
    def _rate_is_used(self) -> Self:
        if "decay_mm_per_year" in self.model_fields_set and self.decay != "fungal":
            raise ValueError("decay_mm_per_year is used only with decay = 'fungal'")
        return self

    def aging(self) -> tuple[bool, bool]:
        return self.decay != "none" or self.service_proven is not None, self.decay != "none"

    @abstractmethod
    def stress(self, rows: Table) -> tuple[Floats, Floats]:
        """Each pole's stress at 1 m/s, and its ground-line diameter (mm)."""

    @abstractmethod
    def load_variance(self) -> float:
        """Of the load's logarithm, at a given gust."""

    def probability(self, load: Loading) -> Floats | None:
        """With `two-poles`, P(2Pa − Pa²) with Pa at 1.5 times the load: Salman (2016) eq. 3.18."""
        if load.intensity != WIND:
            return None
        curves = self._curves(load)
        broken = curves.at(load.footprint)
        if self.line_failure == "two-poles":
            neighbor = curves.at(load.footprint, _NEIGHBOR_LOAD)
            broken *= neighbor * (2 - neighbor)
        return broken

    def breakage(self, load: Loading) -> Floats | None:
        return self._curves(load).at(load.footprint) if load.intensity == WIND else None

    def _curves(self, load: Loading) -> _Curves:
        stress, diameter_mm = self.stress(load.rows)
        stress = stress - np.log(load.rows.numbers("strength_factor", 1))
        stress += 2 * np.log(span_column(load.rows, "shelter_factor", 1))
        age = self._ages(load.rows, load.year)
        if self.service_proven:
            return self._proven(self.service_proven, stress, diameter_mm, age)
        return _Curves(self._probit, self._stage(age, diameter_mm), stress)

    @cached_property
    def _probit(self) -> Floats:
        """[stage, stress]. No stage falls below an earlier one.

        Lognormal curves of growing spread cross, which would make an old pole safer than it was
        when young in winds that break nearly all poles.
        """
        center, spread = self._strength
        probit = (_STRESS - center[:, None]) / np.sqrt(spread**2 + self.load_variance())[:, None]
        return np.asarray(np.maximum.accumulate(probit))

    def _ages(self, rows: Table, year: int | None) -> Ints:
        if not self.aging()[0]:
            return np.zeros(len(rows), dtype=np.int64)
        if year is None:
            message = "the key 'year' is missing, and the poles' strength depends on their age"
            raise InputError(Problem(message, "Add the year to assess, above [network].", FILE))
        refuse(rows.missing("year_installed", "a pole's strength depends on its age"))
        age = year - rows.numbers("year_installed")
        message = f"{{value}} is after the year assessed, {year}"
        refuse(rows.problems(age < 0, "year_installed", message, f"Correct it, or year in {FILE}."))
        return np.minimum(age, decay.OLDEST_YEARS).astype(np.int64)

    def _stage(self, age: Ints, diameter_mm: Floats) -> Ints:
        """How far decay has gone, as a position in `_strength`."""
        if self.decay != "fungal":
            return age if self.decay == "regression" else np.zeros_like(age)
        rot = decay.fungal_depth_mm(age.astype(np.float64), self.decay_mm_per_year) / diameter_mm
        return np.asarray(np.minimum(np.rint(rot / _ROT_STEP), len(_ROT) - 1), dtype=np.int64)

    @cached_property
    def _strength(self) -> tuple[Floats, Floats]:
        """Mean and standard deviation of ln(strength / mean when new), by stage of decay."""
        if self.decay == "fungal":
            mean, cov = decay.fungal(_ROT, self.strength_cov)
        else:
            mean, cov = decay.regression(np.arange(decay.OLDEST_YEARS + 1.0), self.strength_cov)
        variance = log_variance(cov)
        return np.log(mean) - variance / 2, np.sqrt(variance)

    @cached_property
    def _log_survival(self) -> dict[int, Floats]:
        """By stage, once needed: the logarithm of the chance to last a year, at each of _STRESS."""
        return {}

    def _proven(self, wind: AnnualWind, stress: Floats, diameter_mm: Floats, age: Ints) -> _Curves:
        """Curves given survival so far: Bjarnadottir, Li and Stewart (2013) eq. 17.

        Survival is evidence of a pole's original strength: Bayes' rule weights each quantile of
        it by its chance of having lasted. The load and the scatter of decay are drawn afresh each
        year; holding that scatter fixed too would have the survivors gain strength with age.
        Poles of nearly the same stress and diameter share their weights.
        """
        center, spread = self._strength
        # Spaced as the stresses are, so that each quantile's curve is the last one's, shifted.
        reach = int(np.ceil(_DEVIATIONS * spread[0] / _STRESS_STEP))
        original = _STRESS_STEP * np.arange(-reach, reach + 1)
        wide = _STRESS[0] + _STRESS_STEP * np.arange(-reach, len(_STRESS) + reach)
        fresh = np.sqrt(self.load_variance() + spread**2 - spread[0] ** 2)
        gust, chance = wind.points()

        def log_survival(stage: int) -> Floats:
            if stage not in self._log_survival:
                margin = (center[stage] - _STRESS[:, None] - 2 * np.log(gust)) / fresh[stage]
                lasts = ndtr(margin) @ chance / chance.sum()
                self._log_survival[stage] = np.log(np.maximum(lasts, 1e-300))
            return self._log_survival[stage]

        size = np.rint(np.log(diameter_mm) / _SIZE_STEP) * (self.decay == "fungal")
        family, families = pd.factorize(np.rint(stress / _PROOF_STEP) + 1j * size)
        stage = self._stage(age, diameter_mm)
        shape = (len(families), decay.OLDEST_YEARS + 1, len(center))
        curve, keys = pd.factorize(np.ravel_multi_index((family, age, stage), shape))
        of_family, of_age, of_stage = np.unravel_index(keys, shape)

        log_weight = np.tile(-((original / spread[0]) ** 2) / 2, (len(keys), 1))
        for number, key in enumerate(families):
            aged = (of_family == number) & (of_age > 0)
            years = np.arange(of_age[aged].max(initial=1))
            past = self._stage(years, np.exp(key.imag * _SIZE_STEP))
            own = key.real * _PROOF_STEP - original
            lasted = np.cumsum([np.interp(own, _STRESS, log_survival(s)) for s in past], axis=0)
            log_weight[aged] += lasted[of_age[aged] - 1]
        weight = np.exp(log_weight - log_weight.max(axis=1, keepdims=True))
        weight /= weight.sum(axis=1, keepdims=True)

        probit = np.empty((len(keys), len(_STRESS)))
        for now in np.unique(of_stage):
            shifted = sliding_window_view(ndtr((wide - center[now]) / fresh[now]), len(_STRESS))
            fails = weight[of_stage == now] @ np.ascontiguousarray(shifted[::-1])
            probit[of_stage == now] = ndtri(np.clip(fails, 1e-300, 1 - _LEAST_SURVIVAL))
        return _Curves(probit, curve, stress)
