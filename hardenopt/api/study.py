"""Loading a study, and a plan for it."""

from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hardenopt.api.results import Solution
from hardenopt.arrays import Ints
from hardenopt.decisions.rules import study_rules
from hardenopt.errors import InputError, Problem, refuse
from hardenopt.hazard import KINDS
from hardenopt.hazard.checks import hazard_problems
from hardenopt.importers.json_file import parse_json
from hardenopt.network import review
from hardenopt.network.problems import model_problems
from hardenopt.network.responses import build_model
from hardenopt.simulation.model import Model, Plan
from hardenopt.study import checks, schema, stacking
from hardenopt.study.read import read_study, with_others
from hardenopt.tables.table import Table, read_table
from hardenopt.tables.text import read_bytes


class Study:
    """A checked study, made by `load` or `from_tables`. Its tables are copies."""

    def __init__(
        self, model: Model, path: str | Path = "", overrides: Mapping[str, Any] | None = None
    ) -> None:
        self._model = model
        self._path, self._overrides = path or model.study.folder, dict(overrides or {})

    def __repr__(self) -> str:
        return f"<Study {self.name!r}>"

    def _varied(self, overrides: Mapping[str, Any]) -> "Study":
        return load(self._path, {**self._overrides, **overrides})

    @property
    def name(self) -> str:
        return self._model.study.name

    @property
    def buses(self) -> pd.DataFrame:
        return self._model.study.buses.frame.reset_index(drop=True)

    @property
    def lines(self) -> pd.DataFrame:
        return self._model.study.lines.frame.reset_index(drop=True)

    @property
    def assets(self) -> pd.DataFrame:
        return self._model.study.assets.frame.reset_index(drop=True)

    @property
    def upgrades(self) -> pd.DataFrame:
        """Those of upgrades.csv, and those that the catalogs supply."""
        return self._model.study.upgrades.frame.reset_index(drop=True)

    @property
    def warnings(self) -> tuple[str, ...]:
        budget = review.budget_warning(self._model.study)
        return (*review.warnings(self._model), *filter(None, [budget]))

    def summary(self) -> dict[str, Any]:
        """What `hardenopt check --json` prints."""
        model = self._model
        study = model.study
        return {
            "study": self.name,
            "response": study.settings.network.response,
            "buses": len(study.buses),
            "lines": len(study.lines),
            "assets": len(study.assets),
            "upgrades": len(study.upgrades),
            "events": sum(len(events.ids) for events in model.hazards.values()),
            "customers": _tidy(study.buses.numbers("customers", 0).sum()),
            "demand_kw": _tidy(1000 * study.demand_mw.sum()),
            "length_km": _tidy(study.lines.numbers("length_km", 0)[study.closed].sum()),
            "currency": study.basis.currency,
            "price_year": study.basis.year,
            "made_up": list(review.made_up(model)),
            "assumptions": list(review.assumptions(model)),
            "warnings": list(self.warnings),
        }


StudyLike: TypeAlias = Study | str | Path
PlanLike: TypeAlias = Solution | str | Path | Iterable[str]


def load(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Study:
    """Read and check a folder, a study.toml or a bundled study. Raises InputError.

    `overrides` replaces keys of study.toml, as in `{"restoration.crews": 3}`.
    """
    study = read_study(path, overrides, KINDS, hazard_problems, model_problems)
    try:
        model = build_model(study)
        study_rules(study)
    except InputError as error:
        raise InputError(*with_others(error.problems, model_problems(study))) from None
    return Study(model, Path(path).resolve() if Path(path).is_file() else "", overrides)


def varied(study: StudyLike, overrides: Mapping[str, Any]) -> Model:
    """The study read again, with these overrides on top of its own."""
    return model_of(
        study._varied(overrides) if isinstance(study, Study) else load(study, overrides)
    )


def model_of(study: StudyLike, plan: PlanLike | None = None) -> Model:
    """With a `plan`, it also offers any stacked work that the plan lists."""
    model = (study if isinstance(study, Study) else load(study))._model
    # A generator can be read only once, and a Solution lists no two upgrades of one target.
    if not isinstance(plan, str | Path | Collection):
        return model
    wider = stacking.offering(model.study, listed_rows(model, plan)[1])
    return model if wider is model.study else build_model(wider)


def listed_rows(model: Model, plan: PlanLike | None) -> tuple[Table, Ints]:
    """The plan as a table, and the study's row of each upgrade in the order listed."""
    if isinstance(plan, str | Path) and Path(plan).suffix.lower() == ".json":
        plan = _saved_plan(Path(plan))
    if isinstance(plan, str | Path):
        reading, known = model.study.settings.input.spelling(), model.study.upgrades.texts("id")
        table = read_table(Path(plan), schema.PLAN, reading, set(known))
    else:
        ids = plan.upgrades if isinstance(plan, Solution) else list(() if plan is None else plan)
        frame = pd.DataFrame({"upgrade": ids}, index=range(1, len(ids) + 1), dtype=object)
        table = Table("the plan", frame)
    upgrades = model.study.upgrades
    refuse(
        [*checks.unknown_ids(table, "upgrade", upgrades), *checks.duplicate_ids(table, "upgrade")]
    )
    rows = upgrades.find(table.texts("upgrade"))
    if (rows < 0).any():
        raise InputError(Problem("an upgrade's id is blank", "Remove it.", table.file))
    return table, rows


def _saved_plan(path: Path) -> list[str]:
    saved = parse_json(read_bytes(path), path.name)
    ids = saved.get("upgrades") if isinstance(saved, dict) else None
    if not isinstance(ids, list) or not all(isinstance(name, str) for name in ids):
        fix = "Give the result.json or the plan.csv of one `solve`."
        raise InputError(Problem("it holds no single plan", fix, path.name))
    return ids


def plan_of(model: Model, plan: PlanLike | None) -> Plan:
    """A plan from a Solution, a file with an `upgrade` column, or upgrade ids."""
    table, rows = listed_rows(model, plan)
    rows, kept = stacking.merged(model.study, rows)
    table = table.take(kept)
    clash = model.study.upgrades.frame.iloc[rows].duplicated(["action", "target"]).to_numpy()
    message = "'{value}' has the same action and target as an earlier upgrade"
    refuse(table.problems(clash, "upgrade", message, "Keep one of them."))
    chosen = model.nothing
    chosen[rows] = True
    return chosen


def upgrade_ids(model: Model, plan: Plan) -> tuple[str, ...]:
    """In the order of the file."""
    return tuple(model.study.upgrades.frame["id"][plan].sort_index(kind="stable"))


def _tidy(total: np.float64) -> int | float:
    value = round(float(total), 6)
    return int(value) if value.is_integer() else value
