"""A GIS feature, and the names and words by which it is understood (see docs/import.md)."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

from hardenopt.errors import InputError, Problem
from hardenopt.study.schema import DEVICES
from hardenopt.tables.numbers import finite
from hardenopt.tables.units import normalize

SOURCE, POLE, CUSTOMER = "source", "pole", "customer"
TRANSFORMER, REGULATOR, IGNORE = "transformer", "regulator", "ignore"
PRIMARY, SECONDARY, TRANSMISSION = "primary", "secondary", "transmission"

HEADERS = {
    "id": "id lineid poleid busid assetid facilityid name objectid fid",
    "kind": "device devicetype type kind subtype power layer",
    "feeder": "feeder feederid feedername feederno circuit circuitid circuitname circuitno ckt",
    "voltage": "voltagekv kv nominalkv volts voltagev voltage nominalvoltage operatingvoltage "
    "basekv nomkv vnkv nomvolt nomvoltage opvolt opvoltage",
    "status": "normalstatus normalstate normstatus normalposition status state",
    "placement": "construction placement location ohug",
    "phases": "phases numphases phase phasing",
    "customers": "customers customercount numcustomers numcust",
    "demand_kw": "demandkw loadkw kw",
    "overhead": "overhead",
    "underground": "underground",
    "source": "source issource",
    "normally_open": "normallyopen normalopen isopen",
}
"""What a column can mean, and the headers that mean it without a map, the best first."""

ROLES = {
    "breaker": r"breakers?",
    "recloser": r"reclosers?",
    "fuse": r"(fuse|cutout)s?",
    "switch": r"switch(es)?|(disconnect|disconnector|sectionali[sz]er|load ?break)s?",
    SOURCE: r"(source|substation)s?",
    POLE: r"poles?",
    CUSTOMER: r"(customer|meter|load|service point)s?",
    TRANSFORMER: r"(transformer|xfmr)s?",
    REGULATOR: r"(regulator|booster)s?",
}
LEVELS = {
    PRIMARY: r"pri|primary|mv|medium voltage|minor line",
    SECONDARY: r"secondary|secondaries|sec (oh|ug|lines?)|lv|low voltage|service (drop|wire|line)s?"
    r"|street ?light(s|ing)?|^(sec|services?)$",
    TRANSMISSION: r"(sub)?transmission",
}
STATUSES = {
    "open": r"open|opened|off|normally open|n o",
    "closed": r"closed|on|normally closed|n c|nc",
    "in service": r"active|existing|in service|energized",
    "absent": r"proposed|planned|candidate|retired|abandoned|removed",
}
PLACEMENTS = {
    "overhead": r"overhead|aerial|oh|spacer",
    "underground": r"underground|buried|ug|urd|cables?",
}
BYPASS = r"by ?pass(es)?"
_EQUIPMENT_FUSE = r"(transformer|xfmr|capacitor) (fuse|cutout)s?"
_PHASE_COUNTS = {"single": "1", "two": "2", "three": "3", "1": "1", "2": "2", "3": "3"}
YES = ("yes", "y", "true", "t", "1")


@dataclass(frozen=True, eq=False)
class Feature:
    """`fields` are its filled attributes as text, and `number` counts from 1 in its layer.

    `texts` holds those of each meaning in `HEADERS`, with the planner's codes translated.
    """

    layer: str
    number: int
    geometry: Any
    fields: Mapping[str, str]
    texts: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def all(self, meaning: str) -> tuple[str, ...]:
        return self.texts.get(meaning, ())

    def text(self, meaning: str) -> str:
        return next(iter(self.all(meaning)), "")

    def name(self) -> str:
        return self.text("id")

    def label(self) -> str:
        """How a message names it."""
        return f"{self.layer} {self.name() or f'#{self.number}'}"

    @cached_property
    def role(self) -> str:
        """A key of `ROLES`, or "". If no field says, the layer's name does."""
        if self.text("source").lower() in YES:
            return SOURCE
        said = [role for text in self.all("kind") for role in meanings(text, ROLES)]
        said += _layer_role(self.layer)
        if {"poleid", "poleclass", "poleheight"} & set(map(normalize, self.fields)):
            said.append(POLE)
        # A pole that carries a transformer is still a pole.
        return min(said, key=lambda role: role in (TRANSFORMER, REGULATOR), default="")

    def device(self) -> str:
        return self.role if self.role in DEVICES else ""

    def is_bypass(self) -> bool:
        return any(has(text, BYPASS) for text in (*self.all("kind"), self.name(), self.layer))

    def is_equipment_fuse(self) -> bool:
        """Whether it stands between a line and something on it, and so not within the line."""
        return any(has(text, _EQUIPMENT_FUSE) for text in (*self.all("kind"), self.layer))

    def feeder(self) -> str:
        name = self.text("feeder").casefold()
        return "" if name in ("none", "null", "<null>", "n/a", "unknown") else name

    def level(self) -> str:
        """A key of `LEVELS` if its kind or layer says so, else ""."""
        for text in (*self.all("kind"), self.layer):
            if len(found := meanings(text, LEVELS)) == 1:
                return found[0]
        return ""

    @cached_property
    def status(self) -> str:
        """`open`, `closed`, `absent`, or a word of the planner's that is none of these."""
        texts = self.all("status")
        found = [status_of(text) for text in texts]
        if "absent" in found:
            return "absent"
        if self.device() and any(has(text, STATUSES["open"]) for text in self.all("kind")):
            found.append("open")
        if self.text("normally_open").lower() in YES:
            found.insert(0, "open")
        if state := next((word for word in found if word in ("open", "closed")), ""):
            return state
        return texts[0] if texts and not found[0] else "closed"

    def placement(self) -> str:
        """A key of `PLACEMENTS`, or "" if nothing says."""
        for meaning, other in (("overhead", "underground"), ("underground", "overhead")):
            if flag := self.text(meaning):
                return meaning if flag.lower() in YES else other
        for text in (*self.all("placement"), *self.all("kind"), self.layer):
            if found := meanings(text, PLACEMENTS):
                return found[0]
        return ""

    def is_overhead(self) -> bool:
        return self.placement() != "underground"

    def phases(self) -> str:
        """As on a `Branch`, or "" if it is not stated."""
        return next(filter(None, map(phases_of, self.all("phases"))), "")

    def customers(self) -> float:
        return self._amount("customers", self.role == CUSTOMER and not self.geometry.length)

    def demand_kw(self) -> float:
        return self._amount("demand_kw", 0)

    def amounts(self) -> dict[str, float]:
        """What it counts for in the reconciliation, once it is on the plane."""
        drawn = self.geometry.geom_type.endswith("LineString")
        km = drawn * self.geometry.length / 1000
        return {
            "kw": self.demand_kw(),
            "customers": self.customers(),
            "overhead_km" if self.is_overhead() else "buried_km": km,
            "devices": bool(self.device()),
            "ties": self.status == "open",
            "poles": self.role == POLE and not drawn,
        }

    def _amount(self, meaning: str, blank: float) -> float:
        if not (text := self.text(meaning)):
            return float(blank)
        if not 0 <= (value := finite(text)) < 1e12:
            message = f"{self.label()}: {meaning} '{text}' is not a number of 0 or more"
            raise InputError(Problem(message, "Correct it."))
        return value


@dataclass(frozen=True, eq=False)
class Layer:
    """`headers` are those of all its columns, filled or not."""

    file: str
    name: str
    crs: str | None
    headers: list[str]
    features: list[Feature]


def _layer_role(name: str) -> list[str]:
    """None if the name mixes kinds, as in "poles and meters"."""
    found = meanings(name, ROLES)
    main = [role for role in found if role not in (TRANSFORMER, REGULATOR)]
    return found if len(main) <= 1 or set(main) <= set(DEVICES) else []


def status_of(text: str) -> str:
    text = "N.O." if text == "NO" else text
    return next((key for key, words in STATUSES.items() if re.fullmatch(words, _plain(text))), "")


def phases_of(text: str) -> str:
    """A count, or letters such as AB."""
    letters = normalize(text).removesuffix("n")
    if re.fullmatch("[abc]{1,3}", letters):
        return "".join(sorted(set(letters))).upper()
    return _PHASE_COUNTS.get(re.sub(r"(?<=.)ph(ases?)?$", "", normalize(text)), "")


def meanings(text: str, words: Mapping[str, str]) -> list[str]:
    return [meaning for meaning, pattern in words.items() if has(text, pattern)]


@lru_cache(maxsize=4096)
def has(text: str, words: str) -> bool:
    return re.search(rf"\b({words})\b", _plain(text)) is not None


@lru_cache(maxsize=1024)
def _plain(text: str) -> str:
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", text[:200])).lower()
