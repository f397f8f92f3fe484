"""What a kind of network response supports, and what it needs of a study.

Responses import their kernels only when asked for them, so that `check` never loads numba.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

from hardenopt.arrays import Bools, Texts
from hardenopt.errors import Problem, some
from hardenopt.simulation.measures import Measure
from hardenopt.simulation.model import Model
from hardenopt.study.goals import VIEWS
from hardenopt.study.settings import FILE
from hardenopt.study.study import Study

if TYPE_CHECKING:
    from hardenopt.network.recourse import Recourse

_NETWORK_KEYS = (
    "alpha",
    "capacity_floor",
    "weighted",
    "terminals",
    "emergency_rating",
    "redispatch_limit",
)


class Response(ABC):
    """`name` is the value of `network.response`, and `keys` are the others of `[network]` it takes.

    `structure` picks the evaluator and the search.
    """

    name: str
    structure: Literal["radial", "meshed"]
    measures: tuple[str, ...] = (
        *("customers-out", "customer-hours", "load-lost", "energy-not-served", "cost"),
    )
    keys: tuple[str, ...] = ()
    needs_source = True
    solves_each_repair = False
    """Whether following a storm's repairs costs a solve for each, so that it gets fewer storms."""

    @abstractmethod
    def actions(self, study: Study) -> tuple[str, ...]:
        """The actions of upgrades that can change a loss."""

    @abstractmethod
    def warnings(self, study: Study) -> Iterator[str]:
        """What is doubtful about a network that is valid."""

    def problems(self, study: Study) -> Iterator[Problem]:
        upgrades, buses = study.upgrades, study.buses
        for action in sorted(set(upgrades.coded("action")[1]) - set(self.actions(study))):
            message = f"'{action}' is not supported with response = '{self.name}'"
            rows = study.upgrade_action == action
            yield from upgrades.problems(rows, "action", message, "Remove the row.")
        for key in _NETWORK_KEYS:
            if key in study.settings.network.model_fields_set and key not in self.keys:
                message = f"network.{key} has no meaning with response = '{self.name}'"
                yield Problem(message, "Remove it.", FILE)
        if study.settings.decision.views and self.name not in VIEWS:
            message = f"decision.views is not supported with response = '{self.name}'"
            yield Problem(message, f"Use {' or '.join(VIEWS)}.", FILE)
        if self.needs_source and not buses.flags("source").any():
            fix = "Write yes for each bus where supply enters."
            yield Problem("no bus is a source", fix, buses.file, column="source")

    def implied_columns(self, study: Study) -> dict[str, tuple[Texts, Texts]]:
        """Columns that the network's structure gives to each line and to each bus."""
        return {}

    def recourse(self, model: Model, measure: Measure) -> "Recourse | str":
        """The loss in one storm as a linear program, or else a phrase for what has none."""
        return f"response = '{self.name}'"


def unsupplied(study: Study, cut_off: Bools, effect: str = "") -> Iterator[str]:
    """The warning for loads among the buses that are `cut_off` before any storm."""
    cut_off = cut_off & ((study.buses.numbers("customers", 0) > 0) | (study.demand_mw > 0))
    if cut_off.any():
        yield (
            f"These buses have load but no supply even before a storm, and count as out in every "
            f"event: {some(study.buses.texts('id')[cut_off])}.{effect}"
        )
