"""The peak wind at many sites as a storm goes by."""

import math

import numpy as np

from hardenopt.arrays import Floats
from hardenopt.jit import inner_kernel, kernel

_BLOCK = 12
_STEP_KM = 3.0
_SCAN = 6


@inner_kernel
def _apart(a: Floats, i: int, b: Floats, j: int) -> float:
    return math.sqrt((a[i, 0] - b[j, 0]) ** 2 + (a[i, 1] - b[j, 1]) ** 2 + (a[i, 2] - b[j, 2]) ** 2)


@inner_kernel
def _dot(a: Floats, i: int, b: Floats, j: int) -> float:
    return float(a[i, 0] * b[j, 0] + a[i, 1] * b[j, 1] + a[i, 2] * b[j, 2])


@kernel
def peak_from_tables(
    sites: Floats,
    centers: Floats,
    northeast: Floats,
    southeast: Floats,
    radius: Floats,
    position: Floats,
    tables: Floats,
    peak_node: int,
    reach: float,
) -> Floats:
    """The highest wind [site] over all steps, from tables [time, 1 or 4 quadrants, node].

    Sites and centers are Earth-centered km. Each step has two unit vectors, a radius of maximum
    wind, and a fractional `position` among the tables. Steps go in blocks, and a block is passed
    over when the most it could bring is below the peak so far, so the result is exact.
    """
    steps, (times, sides, nodes) = len(centers), tables.shape
    blocks = (steps + _BLOCK - 1) // _BLOCK
    middle = np.empty(blocks, np.int64)
    span, widest, beyond = np.zeros(blocks), np.zeros(blocks), np.zeros((blocks, nodes + 1))
    for block in range(blocks):
        first, end = block * _BLOCK, min((block + 1) * _BLOCK, steps)
        middle[block] = min(first + _BLOCK // 2, steps - 1)
        for step in range(first, end):
            span[block] = max(span[block], _apart(centers, step, centers, middle[block]))
            widest[block] = max(widest[block], radius[step])
        for node in range(nodes - 1, -1, -1):
            most = beyond[block, node + 1]
            for time in range(int(position[first]), min(int(position[end - 1]) + 2, times)):
                for side in range(sides):
                    most = max(most, tables[time, side, node])
            beyond[block, node] = most

    peak = np.zeros(len(sites))
    start = 0
    for site in range(len(sites)):
        best, best_block = 0.0, start
        # Sites come in order of place, so the last one's best block is a good first guess.
        for turn in range(blocks):
            block = start + turn - (blocks if start + turn >= blocks else 0)
            gap = max(_apart(sites, site, centers, middle[block]) - span[block], 0.0)
            node = min(int(peak_node * math.sqrt(math.sqrt(gap / widest[block]))), nodes)
            if gap > reach or beyond[block, node] <= best:
                continue
            for step in range(block * _BLOCK, min((block + 1) * _BLOCK, steps)):
                distance = _apart(sites, site, centers, step)
                at = peak_node * math.sqrt(math.sqrt(distance / radius[step]))
                node = int(at)
                if distance > reach or node >= nodes - 1 or beyond[block, node] <= best:
                    continue
                u, v = _dot(sites, site, northeast, step), _dot(sites, site, southeast, step)
                one, other = (0 if u > 0 else 2) % sides, (1 if v > 0 else 3) % sides
                share = u * u / (u * u + v * v + 1e-12)
                time = int(position[step])
                later, outer, wind = position[step] - time, at - node, 0.0
                for row, weight in ((time, 1 - later), (min(time + 1, times - 1), later)):
                    for side, part in ((one, share), (other, 1 - share)):
                        inner, next_out = tables[row, side, node], tables[row, side, node + 1]
                        wind += weight * part * (inner + outer * (next_out - inner))
                if wind > best:
                    best, best_block = wind, block
        peak[site], start = best, best_block
    return peak


@inner_kernel
def _gradient_wind(state: Floats, step: int, along: float, across: float, half_f: float) -> float:
    """Salman eq. 5.9 with B Δp / ρ = e V² from eq. 5.10. `state` is [step, (V, radius, B)]."""
    distance = math.sqrt((along - step * _STEP_KM) ** 2 + across**2) + 1e-6
    x = math.exp(state[step, 2] * math.log(state[step, 1] / distance))
    spin = half_f * distance * 1000
    return math.sqrt(state[step, 0] ** 2 * x * math.exp(1 - x) + spin**2) - spin


@inner_kernel
def _highest(
    state: Floats, first: int, last: int, along: float, across: float, half_f: float
) -> float:
    """Scan from `first` to `last`, then climb from the best step in ever shorter strides."""
    stride = (last - first) // _SCAN + 1
    best, at = -1.0, first
    for step in range(first, last + stride, stride):
        wind = _gradient_wind(state, min(step, last), along, across, half_f)
        if wind > best:
            best, at = wind, min(step, last)
    while stride > 1:
        stride = (stride + 1) // 2
        for step in (at - stride, at + stride):
            if first <= step <= last:
                wind = _gradient_wind(state, step, along, across, half_f)
                if wind > best:
                    best, at = wind, step
    return best


@kernel
def peak_after_landfall(
    along: Floats,
    across: Floats,
    storms: Floats,
    background_ms: float,
    decay_per_hour: float,
    hours: float,
) -> Floats:
    """The highest gradient wind [storm, site] in m/s of storms that go straight inland.

    `along` and `across` [storm, site] are km from landfall. The columns of `storms` are wind on
    land (m/s), pressure deficit (hPa), filling rate (1/h), speed (m/s), latitude and Coriolis
    parameter. Pressure, wind, radius and B follow Salman eq. 5.5, 5.7, 5.8 and 5.10.
    """
    peak = np.zeros(along.shape)
    landfall = int(np.int64(0))  # A literal 0 would have `_highest` compiled a second time.
    for storm in range(len(storms)):
        wind, deficit, filling, speed, lat, f = storms[storm]
        widest = math.exp(2.556 + 0.042243032 * abs(lat))
        length = min(max(along[storm].max(), 0.0) + 2 * widest, speed * 3.6 * hours)
        last = int(length / _STEP_KM)
        floor = min(background_ms, wind)
        excess = wind - floor
        step_hours = _STEP_KM / (speed * 3.6)
        fade, fill = math.exp(-decay_per_hour * step_hours), math.exp(-filling * step_hours)
        state = np.empty((last + 1, 3))
        for step in range(last + 1):
            state[step, 0] = floor + excess
            state[step, 1] = widest * math.exp(-0.000050255 * deficit**2)
            b = 1.15 * math.e * state[step, 0] ** 2 / (100 * deficit)
            state[step, 2] = min(max(b, 0.5), 2.5)
            excess, deficit = excess * fade, deficit * fill
        for site in range(along.shape[1]):
            x, y = along[storm, site], across[storm, site]
            closest = min(max(int(x / _STEP_KM) + 1, 0), last)
            best = _highest(state, landfall, closest, x, y, f / 2)
            # The rear eyewall, or a storm that widens as it fills, may bring more later on.
            if state[closest, 0] > best:
                behind = min(closest + int(2 * widest / _STEP_KM) + 1, last)
                best = max(best, _highest(state, closest, behind, x, y, f / 2))
            peak[storm, site] = best
    return peak
