"""The public results: plain data, with the methods that write and draw it.

`write` makes the files of `--out` and returns their names. Plotly and Jinja2 load on first use.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from hardenopt.report import files
from hardenopt.report.ac import ac_files
from hardenopt.report.content import Report
from hardenopt.results.ac import AcCheckData
from hardenopt.results.base import NOT_IN_JSON
from hardenopt.results.effects import CostsData, Effects, RestorationData
from hardenopt.results.hazards import HazardsData, OutlookData
from hardenopt.results.plans import SolutionData, SweepData
from hardenopt.results.risk import AssessmentData, RankingData
from hardenopt.results.what_ifs import WhatIfData
from hardenopt.simulation.model import Model

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class _Appraiser(Protocol):
    def __call__(self, plans: Sequence[tuple[str, ...]]) -> list[Effects]: ...

    def filed(self, points: Sequence[SolutionData]) -> list[Effects]: ...


class Assessment(AssessmentData):
    """The risk of a study, as it is or with a plan. docs/results.md defines each field."""

    def write(self, folder: str | Path) -> list[str]:
        """Write assessment.json, scenarios.csv and return-periods.csv."""
        tables = {"scenarios.csv": self.scenarios, "return-periods.csv": self.return_periods}
        return files.write(folder, {"assessment.json": self, **tables})


class Ranking(RankingData):
    """Importance by asset, and by zone (radial) or by line (meshed), highest RAW first."""

    def write(self, folder: str | Path) -> list[str]:
        """Write importance-assets.csv, and importance-zones.csv or importance-lines.csv."""
        tables = {"assets": self.importance, "zones": self.zones, "lines": self.lines}
        return files.write(folder, {f"importance-{k}.csv": v for k, v in tables.items()})


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(SolutionData):
    """The best plan found within a budget. docs/results.md defines each field."""

    before: Assessment = field(repr=False, metadata=NOT_IN_JSON)
    after: Assessment = field(repr=False, metadata=NOT_IN_JSON)
    _appraise: _Appraiser = field(repr=False, metadata=NOT_IN_JSON)

    def figures(self) -> dict[str, "Figure"]:
        """The report's charts and map as Plotly figures, by name."""
        from hardenopt.report.figures import solution_figures

        return solution_figures(self, self._appraise([self.upgrades])[0])

    def write(self, folder: str | Path) -> list[str]:
        """Write report.html, plan.csv, plan.xlsx, result.json and, with a map, plan.geojson."""
        return files.write_report(Report((self,), self._appraise.filed([self])), Path(folder))


@dataclass(frozen=True, eq=False, kw_only=True)
class Sweep(SweepData):
    """A Solution for each budget, lowest first. docs/decisions.md defines each field."""

    points: tuple[Solution, ...] = field(repr=False)

    def figures(self) -> dict[str, "Figure"]:
        """The frontier as a Plotly figure, by name. Each point has figures of its own."""
        from hardenopt.report.figures import sweep_figures

        return sweep_figures(self)

    def write(self, folder: str | Path) -> list[str]:
        """Write report.html, plans.csv, result.json and the exports of docs/results.md."""
        effects = self.points[0]._appraise.filed(self.points)
        return files.write_report(Report(self.points, effects, self), Path(folder))


class Costs(CostsData):
    """The life-cycle cost without and with a plan. docs/costs.md defines each field."""

    def write(self, folder: str | Path) -> list[str]:
        """Write costs.json, costs.csv and costs-by-year.csv."""
        tables = {"costs.csv": self.items.round(2), "costs-by-year.csv": self.by_year.round(2)}
        return files.write(folder, {"costs.json": self, **tables})


class Restoration(RestorationData):
    """Yearly sums, and means by class of events. docs/networks.md defines each field."""

    def write(self, folder: str | Path) -> list[str]:
        """Write restoration.json and restoration-curves.csv."""
        curves = {"restoration-curves.csv": self.curves}
        return files.write(folder, {"restoration.json": self, **curves})


class AcCheck(AcCheckData):
    """AC flows in a plan's most important storms. docs/networks.md defines each field."""

    def write(self, folder: str | Path) -> list[str]:
        """Write ac-check.json, ac-cases.csv and ac-violations.csv."""
        return files.write(folder, ac_files(self))


class WhatIf(WhatIfData):
    """The best plan for each value of a setting. docs/decisions.md defines each field."""

    def write(self, folder: str | Path) -> list[str]:
        """Write what-if.json and what-if.csv."""
        return files.write(folder, {"what-if.json": self, "what-if.csv": self.table})


@dataclass(frozen=True, eq=False, kw_only=True)
class Hazards(HazardsData):
    """A study's hazards in one year. docs/hazards.md defines each field."""

    _model: Model = field(repr=False, metadata=NOT_IN_JSON)

    def write(self, folder: str | Path) -> list[str]:
        """Write events.csv with its footprints, hazard.html and the rest of docs/hazards.md."""
        return files.write_hazards(self, self._model.study, self._model.hazards, Path(folder))


@dataclass(frozen=True, eq=False, kw_only=True)
class Outlook(OutlookData):
    """The risk year by year. `before` and `after` hold each year's whole Assessment."""

    before: dict[int, Assessment] = field(repr=False, metadata=NOT_IN_JSON)
    after: dict[int, Assessment] = field(repr=False, metadata=NOT_IN_JSON)

    def write(self, folder: str | Path) -> list[str]:
        """Write outlook.csv, outlook.json and outlook.html."""
        from hardenopt.report.hazard_page import outlook_page

        page = {"outlook.html": outlook_page(self)}
        return files.write(folder, {"outlook.csv": self.years, "outlook.json": self, **page})
