"""The keys of an upgrade catalog, and finding a study's catalogs (see docs/projects.md)."""

from collections.abc import Callable
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, StrictBool, StrictInt, model_validator

from hardenopt.errors import some
from hardenopt.study import library
from hardenopt.study.money import Price, PriceBasis, Priced
from hardenopt.study.pole_classes import CLASSES
from hardenopt.study.settings import FILE, ResponseName, Settings
from hardenopt.tables.toml import Section, read_section

DEFAULT_CATALOGS = ("generic", "grid", "poles")
"""Those of a study that names none. Its results would change with any other."""
OWN_CURVE = "own-wind-curve"
UNDERGROUND = "underground"


class Entry(Section):
    """One kind of work, offered for every asset or line that it fits."""

    name: str = Field(min_length=1, description="Upgrades are named `<name>-<target>`")
    work: str = Field("", description="Its name in results; `name` if absent")
    action: Literal["strengthen", "uprate"] = "strengthen"
    applies_to: tuple[str, ...] = Field((), description="Fragility models, or `own-wind-curve`")
    responses: tuple[ResponseName, ...] = Field((), description="Only these studies; all if absent")
    fragility: str = Field("", description="The new model; the asset's own if absent")
    classes_stronger: StrictInt = Field(0, ge=0, lt=len(CLASSES))
    strength_factor: float | None = Field(None, gt=0, le=10)
    keeps_age: StrictBool = Field(False, description="The old structure stays in place")
    failure_factor: float | None = Field(None, ge=0, le=1)
    fault_factor: float | None = Field(None, ge=0, le=1, description="Of a span's faults")
    cycle_years: float | None = Field(None, ge=1, le=100, description="It is paid again this often")
    regrowth_years: float | None = Field(None, gt=0, description="Until its effect is gone")
    stacks: StrictBool = Field(False, description="Also offered together with each other entry")
    capacity_factor: float | None = Field(None, gt=1)
    cost: Price = 0.0
    cost_per_km: Price = 0.0
    add_pole_price: StrictBool = False
    cost_basis: str = Field(min_length=1, description="A short citation, or `placeholder`")
    placeholder_effect: StrictBool = Field(False, description="The effect is made up")

    def over_cycle(self, factor: float | None) -> float | None:
        """A factor's mean over the cycle, as it returns in a straight line to 1."""
        if factor is None or not (self.regrowth_years and self.cycle_years):
            return factor
        lasts = min(self.cycle_years, self.regrowth_years)
        kept = lasts * (1 - lasts / (2 * self.regrowth_years)) / self.cycle_years
        return round(1 - (1 - factor) * kept, 6)

    @property
    def effect(self) -> str:
        """How a result names it."""
        factors = {
            "strength": self.strength_factor,
            "failures": self.over_cycle(self.failure_factor),
            "faults": self.over_cycle(self.fault_factor),
            "capacity": self.capacity_factor,
        }
        shown = ".2g" if self.regrowth_years else "g"
        sizes = "".join(
            f" ({x:{shown}} times the {of})" for of, x in factors.items() if x is not None
        )
        return f"the effect of '{self.work or self.name}'{sizes}"

    def suits(self, response: str) -> bool:
        """Work for the DC cascade suits the same grid under operators too."""
        names = {response, "dc-cascade"} if response == "dc-operator" else {response}
        return not self.responses or not names.isdisjoint(self.responses)

    @property
    def in_kind(self) -> bool:
        """Whether it only makes the asset new, which a new one does not need."""
        changed = self.fragility or self.classes_stronger or self.strength_factor
        return not changed and not self.scales

    @property
    def buries(self) -> bool:
        return self.fragility.lower() == UNDERGROUND

    @property
    def scales(self) -> bool:
        """Whether it leaves the asset in place, and multiplies its failures."""
        return self.failure_factor is not None or self.fault_factor is not None

    @model_validator(mode="after")
    def _one_effect(self) -> Self:
        given = self.model_fields_set
        rebuilt = {"fragility", "classes_stronger", "strength_factor", "keeps_age"}
        scaled = {"failure_factor", "fault_factor", "cycle_years", "regrowth_years", "stacks"}
        if self.action == "uprate":
            if self.capacity_factor is None:
                raise ValueError("an uprate needs capacity_factor")
            stray = given & (rebuilt | scaled | {"applies_to", "add_pole_price"})
        elif not self.applies_to:
            raise ValueError("applies_to must name one or more fragility models")
        elif self.scales:
            stray = given & (rebuilt | {"capacity_factor"})
            stray |= given & {"fault_factor"} if self.failure_factor is not None else set()
        elif OWN_CURVE in self.applies_to and not self.fragility:
            raise ValueError(f"work on '{OWN_CURVE}' needs failure_factor or fragility")
        else:
            stray = given & (scaled | {"capacity_factor"})
        if stray:
            raise ValueError(f"{some(sorted(stray))} cannot be used with this action and effect")
        if self.regrowth_years and not self.cycle_years:
            raise ValueError("regrowth_years needs cycle_years: how often the work is done again")
        if not given & {"cost", "cost_per_km", "add_pole_price"}:
            raise ValueError("give cost, cost_per_km or add_pole_price")
        return self


class Burial(Section):
    """Putting a whole section of a feeder underground, poles and spans alike."""

    work: str = "bury"
    cost_per_km: Price
    three_phase_cost_per_km: Price | None = Field(None, description="`cost_per_km` if absent")
    cost_basis: str = Field(min_length=1, description="A short citation, or `placeholder`")
    setup_cost: Price = 0.0
    riser_cost: Price = Field(description="Wherever the section meets overhead line")
    service_cost: Price = Field(description="For each customer on the section")
    setup_basis: str = Field(min_length=1, description="Of those three, or `placeholder`")
    shortest_km: float = Field(0.15, ge=0, description="No shorter section is buried")
    section_km: float = Field(1.5, ge=0.1, description="Unless a project catalog sets it")


class Catalog(Priced):
    description: str = ""
    prices: str = Field("", description="The currency and years of its cited costs")
    pole_prices: dict[str, Price] = Field({}, description="By class, for `add_pole_price`")
    placeholder_classes: tuple[str, ...] = Field((), description="Whose prices are made up")
    upgrade: tuple[Entry, ...] = Field(min_length=1)
    burial: Burial | None = None

    @model_validator(mode="after")
    def _known_classes(self) -> Self:
        if unknown := {*self.pole_prices, *self.placeholder_classes} - set(CLASSES):
            raise ValueError(f"{some(sorted(unknown))} is not among {', '.join(CLASSES)}")
        return self


Catalogs = list[tuple[str, Catalog]]
"""Each with the name of its file."""


def with_entries(catalogs: Catalogs, kept: Callable[[Entry], bool]) -> Catalogs:
    return [
        (file, found.model_copy(update={"upgrade": tuple(filter(kept, found.upgrade))}))
        for file, found in catalogs
    ]


def pole_prices(settings: Settings, folder: Path, basis: PriceBasis) -> dict[str, float]:
    """The price of a pole of each class, from the study's catalogs or else the library."""
    names = (*(settings.decision.catalog or ()), *["poles"] * basis.takes("USD"))
    catalogs = reversed(read_catalogs(names, folder, basis))
    return {name: price for _, found in catalogs for name, price in found.pole_prices.items()}


def read_catalogs(names: tuple[str, ...] | None, folder: Path, basis: PriceBasis) -> Catalogs:
    names = DEFAULT_CATALOGS if names is None else names
    paths = [library.find_model("upgrades", n, folder, "decision.catalog", FILE) for n in names]
    return [(path.name, basis.convert(read_section(Catalog, path), path)) for path in paths]
