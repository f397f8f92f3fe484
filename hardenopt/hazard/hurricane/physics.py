"""Relations that every hurricane model shares. Equation numbers are Salman's (2016)."""

from typing import Literal, TypeAlias

import numpy as np

from hardenopt.arrays import Floats
from hardenopt.tables.units import MPH_MS

NAUTICAL_MILE_KM = 1.852

HARMLESS_GUST_MS = 20.0
AMBIENT_HPA = 1013.0
AIR_KG_M3 = 1.15
GRADIENT_TO_SURFACE = 0.8
GUST_FACTOR = 1.287  # sustained wind to 3-second gust, 4.6.2
HOLLAND_B_RANGE = (0.5, 2.5)  # the formulas for B leave all sense in weak or polar storms

Exposure: TypeAlias = Literal["open", "suburban", "water"]

# The exponent α and gradient height (m) of ASCE 7-10's exposures C, B and D.
_TERRAIN = {"open": (9.5, 274.32), "suburban": (7.0, 365.76), "water": (11.5, 213.36)}

# The category limits of Table 5.1 lie exactly on the line V [mph] = 63 + Δp [hPa].
_OFFSET_MPH = 63.0
_FIRST_LIMIT_HPA = 33.0
_FIRST_LIMIT_MPH = _OFFSET_MPH + _FIRST_LIMIT_HPA


def exposure_factor(exposure: Exposure, reference: Exposure = "open") -> float:
    """The gust at 10 m as a multiple of that in `reference`, from V ∝ (z / z_g)^(1/α)."""
    here, there = ((10 / top) ** (1 / a) for a, top in (_TERRAIN[exposure], _TERRAIN[reference]))
    return float(here / there)


def wind_from_deficit(deficit_hpa: Floats) -> Floats:
    """Maximum sustained wind (m/s) by Table 5.1; below its range, as √Δp (eq. 5.10, fixed B)."""
    deficit = np.maximum(deficit_hpa, 0)
    weak = _FIRST_LIMIT_MPH * np.sqrt(deficit / _FIRST_LIMIT_HPA)
    return np.where(deficit < _FIRST_LIMIT_HPA, weak, _OFFSET_MPH + deficit) * MPH_MS


def deficit_from_wind(wind_ms: Floats) -> Floats:
    """The inverse of `wind_from_deficit`, in hPa."""
    mph = wind_ms / MPH_MS
    weak = _FIRST_LIMIT_HPA * (mph / _FIRST_LIMIT_MPH) ** 2
    return np.where(mph < _FIRST_LIMIT_MPH, weak, mph - _OFFSET_MPH)


def radius_from_deficit(deficit_hpa: Floats, lat: Floats) -> Floats:
    """Radius of maximum wind (km), eq. 4.12."""
    return np.exp(2.556 - 0.000050255 * deficit_hpa**2 + 0.042243032 * np.abs(lat))


def coriolis(lat: Floats) -> Floats:
    """The size of the Coriolis parameter (1/s) in either hemisphere, eq. 4.14."""
    return np.abs(2 * 7.292e-5 * np.sin(np.radians(lat)))
