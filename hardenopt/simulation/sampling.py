"""Sampled storms with common random numbers.

Each asset gets one uniform number per sample, a hash of the seed, the stream, the sample and the
asset's id. It fails in any state whose probability is above that number. So every plan meets the
same storms, and no result depends on batches or threads.

The kernels index with unsigned integers, which numba does not test for being negative.
"""

import hashlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hardenopt.arrays import Bits, Floats, Ints
from hardenopt.jit import inline_kernel, inner_kernel, kernel
from hardenopt.simulation import light_storms
from hardenopt.simulation.model import Model

REPORT = "report"
"""The stream of samples that results are reported on. Nothing is ever chosen on it."""

_PLAIN_SHARE = 0.05
_COUNTED_AT_ONCE = 1024

# A single bit times this number has top six bits of its own, which `_BIT_AT` turns into its place.
_DE_BRUIJN = np.uint64(0x03F79D71B4CB0A89)
_BIT_AT = np.argsort((_DE_BRUIJN << np.arange(64, dtype=np.uint64)) >> np.uint64(58))

_ONE = np.float64(1).view(np.uint64)


@dataclass(frozen=True, eq=False)
class Draws:
    """Samples, each standing for `weight` events a year. Neighbors 2i and 2i+1 share a stratum."""

    scenario: Ints
    weight: Floats
    key: Bits

    def __len__(self) -> int:
        return len(self.scenario)

    def __getitem__(self, part: slice) -> "Draws":
        return Draws(self.scenario[part], self.weight[part], self.key[part])


@dataclass(frozen=True, eq=False)
class Damage:
    """Sample i's assets are `asset[start[i]:start[i + 1]]`, each with its uniform number."""

    scenario: Ints
    start: Ints
    asset: Ints
    number: Floats

    @property
    def sample(self) -> Ints:
        return np.repeat(np.arange(len(self.scenario)), np.diff(self.start))

    def under(self, probability: Floats, state: Ints) -> "Damage":
        """Those that fail when asset a has the row `state[a]` of `probability`."""
        kept = _still_failing(
            self.scenario, self.start, self.asset, self.number, probability, state
        )
        return Damage(self.scenario, *kept)


class Sampler:
    """Draws samples of a model. Damage lists its assets in `order`."""

    def __init__(self, model: Model, order: Ints | None = None) -> None:
        self.model = model
        assets = len(model.study.assets)
        self._order = np.arange(assets) if order is None else order
        ids = model.study.assets.texts("id")
        self._asset_key: Bits = pd.util.hash_array(ids, categorize=False)
        self._keys = self._asset_key[self._order]
        broken = model.probability[:assets].sum(axis=0)
        self._light = light_storms.light_scenarios(model, broken)
        self._mild_first = np.argsort(broken, kind="stable")
        # Damaging scenarios are drawn more often, and weigh less. The plain share keeps every
        # scenario within reach, whatever a plan does to it.
        scatter = np.where(self._light, np.sqrt(2) * broken, np.sqrt(broken))
        self._share = _PLAIN_SHARE * _shares(model.rate) + _shares(model.rate * scatter)
        self._share = _shares(self._share)

    def draw(self, seed: int, stream: str, count: int) -> Draws:
        """`count` samples (rounded up to even). Different streams are independent."""
        pairs = (count + 1) // 2
        digest = hashlib.blake2b(f"{seed}/{stream}".encode(), digest_size=8).digest()
        generator = np.random.Philox(key=int.from_bytes(digest, "little"))
        key, place = generator.random_raw((2, 2 * pairs))
        position = (np.arange(2 * pairs) // 2 + (place >> np.uint64(11)) * 2.0**-53) / pairs
        possible = self._mild_first[self._share[self._mild_first] > 0]
        edges = np.cumsum(self._share[possible])[:-1]
        scenario = possible[np.searchsorted(edges, position, side="right")]
        weight = self.model.rate[scenario] / (self._share[scenario] * 2 * pairs)
        draws = Draws(scenario, weight, key)
        if self._light.any():
            self._force_failures(draws, np.random.Generator(generator))
        return draws

    def _force_failures(self, draws: Draws, generator: np.random.Generator) -> None:
        """Change the keys and weights of the light storms' samples in place."""
        assets = np.arange(len(self._asset_key))
        for light in np.intersect1d(np.flatnonzero(self._light), draws.scenario):
            chance = np.ascontiguousarray(self.model.probability[: len(assets), light])
            rows = np.flatnonzero(draws.scenario == light)
            for at in np.array_split(rows, len(rows) // _COUNTED_AT_ONCE + 1):
                key = light_storms.forced_keys(chance, self._asset_key, draws.key[at], generator)
                start = _below(key, np.zeros_like(at), self._asset_key, chance[None], assets)[0]
                draws.key[at] = key
                draws.weight[at] *= light_storms.weights(np.diff(start), chance.sum())

    def max_failure_probability(self, states: list[Ints]) -> Floats:
        """Each asset's highest probability among these states, laid out for `damage`."""
        highest = np.zeros((len(self.model.rate), len(self._order)))
        for number, state in enumerate(states):
            new = np.flatnonzero((state != states[0])[self._order] | (number == 0))
            _raise_to(highest, self.model.probability, new, state[self._order[new]])
        return highest

    def damage(self, draws: Draws, highest: Floats) -> Damage:
        """Every asset that fails in any state that `max_failure_probability` was given."""
        found = _below(draws.key, draws.scenario, self._keys, highest, self._order)
        return Damage(draws.scenario, *found)

    def topmost_damage(
        self, draws: Draws, probability: Floats, edges: Ints, parent: Ints
    ) -> Damage:
        """One failure in each damaged group of assets that has no damaged group above it.

        Group g is `order[edges[g]:edges[g + 1]]`, and comes after its `parent` (-1 for a root).
        `probability` is the `max_failure_probability` of one state. The assets that a failure
        hides are not drawn, and the others get the numbers that they have in `damage`.
        """
        arrays = (draws.key, draws.scenario, self._keys, probability, self._order)
        return Damage(draws.scenario, *_topmost(*arrays, edges, parent))


def _shares(values: Floats) -> Floats:
    total = values.sum()
    return values / total if total > 0 else np.full(len(values), 1 / len(values))


@kernel
def _raise_to(highest: Floats, probability: Floats, column: Ints, state: Ints) -> None:
    # A few assets at a time, so that the transposition stays in the cache.
    for first in range(0, len(state), 64):
        for s in range(len(highest)):
            for k in range(first, min(first + 64, len(state))):
                a = np.uint64(column[k])
                highest[s, a] = max(highest[s, a], probability[np.uint64(state[k]), s])


@inner_kernel
def _mixed(key: np.uint64) -> np.uint64:
    """The SplitMix64 finalizer (Steele, Lea and Flood 2014), short of its last step."""
    x = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    return (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)


@inner_kernel
def _uniform(key: np.uint64) -> float:
    """The whole finalizer, scaled to [0, 1)."""
    x = _mixed(key)
    return float(np.int64((x ^ (x >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53)


@inline_kernel
def _candidates(key: np.uint64, asset_key: Bits, limit: Floats, first: int, end: int) -> np.uint64:
    """A bit for each of up to 64 assets from `first`, set if it fails or is within 2e-9 of it.

    Turning an integer into a float would keep this loop out of vector lanes. So the hash is read as
    the mantissa of a number in [1, 2), and without the last step, which keeps the top 31 bits.
    """
    word = np.uint64(0)
    for bit in range(np.uint64(end - first)):
        a = np.uint64(first) + bit
        rough = np.uint64((_mixed(key + asset_key[a]) >> np.uint64(12)) | _ONE).view(np.float64)
        word |= np.uint64(rough < limit[a] + (1 + 2.0**-30)) << bit
    return word


@inner_kernel
def _lowest_bit(word: np.uint64) -> np.uint64:
    return np.uint64(_BIT_AT[((word & -word) * _DE_BRUIJN) >> np.uint64(58)])


@kernel
def _below(
    sample_key: Bits, scenario: Ints, asset_key: Bits, highest: Floats, order: Ints
) -> tuple[Ints, Ints, Floats]:
    """The candidates are found first, for 64 assets at a time, and their count sizes the result."""
    samples, words, most = len(scenario), (len(order) + 63) // 64, 0
    bits = np.empty(samples * words, np.uint64)
    for w in range(words):
        first, end = 64 * w, min(64 * w + 64, len(order))
        for i in range(samples):
            word = _candidates(sample_key[i], asset_key, highest[scenario[i]], first, end)
            bits[i * words + w] = word
            while word:
                word, most = word & (word - np.uint64(1)), most + 1
    start, asset, number = np.empty(samples + 1, np.int64), np.empty(most, np.int64), np.empty(most)
    start[0] = j = 0
    for i in range(samples):
        key, limit = sample_key[i], highest[scenario[i]]
        for w in range(words):
            word = bits[i * words + w]
            while word:
                a = np.uint64(64 * w) + _lowest_bit(word)
                own = _uniform(key + asset_key[a])
                if own < limit[a]:
                    asset[np.uint64(j)], number[np.uint64(j)] = order[a], own
                    j += 1
                word &= word - np.uint64(1)
        start[i + 1] = j
    return start, asset[:j], number[:j]


@kernel
def _topmost(
    sample_key: Bits,
    scenario: Ints,
    asset_key: Bits,
    highest: Floats,
    order: Ints,
    edges: Ints,
    parent: Ints,
) -> tuple[Ints, Ints, Floats]:
    samples, most = len(scenario), len(scenario) * min(len(parent), len(order))
    start, asset, number = np.empty(samples + 1, np.int64), np.empty(most, np.int64), np.empty(most)
    out = np.empty(len(parent), np.int64)
    start[0] = j = 0
    for i in range(samples):
        key, limit = sample_key[i], highest[scenario[i]]
        for group in range(len(parent)):
            lost, first = parent[group] >= 0 and out[parent[group]] > 0, edges[group]
            while not lost and first < edges[group + 1]:
                word = _candidates(key, asset_key, limit, first, min(first + 64, edges[group + 1]))
                while word and not lost:
                    a = np.uint64(first) + _lowest_bit(word)
                    own = _uniform(key + asset_key[a])
                    if own < limit[a]:
                        asset[j], number[j] = order[a], own
                        j, lost = j + 1, True
                    word &= word - np.uint64(1)
                first += 64
            out[group] = lost
        start[i + 1] = j
    return start, asset[:j], number[:j]


@kernel
def _still_failing(
    scenario: Ints, start: Ints, asset: Ints, number: Floats, probability: Floats, state: Ints
) -> tuple[Ints, Ints, Floats]:
    kept_start, kept = np.empty(len(start), np.int64), np.empty(len(asset), np.int64)
    kept_number = np.empty(len(asset))
    kept_start[0] = count = 0
    for i in range(len(scenario)):
        s, own = np.uint64(scenario[i]), range(np.uint64(start[i]), np.uint64(start[i + 1]))
        # In a loop of their own, the look-ups do not wait for one another.
        for j in own:
            kept[j] = number[j] < probability[np.uint64(state[np.uint64(asset[j])]), s]
        for j in own:
            fails = kept[j]
            kept[np.uint64(count)], kept_number[np.uint64(count)] = asset[j], number[j]
            count += fails
        kept_start[i + 1] = count
    return kept_start, kept[:count], kept_number[:count]
