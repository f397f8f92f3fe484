"""Proposing ties and switches, as rows in a copy of the study."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from hardenopt.api.copies import check_other_folder, from_files, hazard_and_ac_files
from hardenopt.api.importing import check_folder, publish
from hardenopt.api.study import Study, StudyLike, load, model_of
from hardenopt.errors import InputError, Problem, refuse
from hardenopt.hazard.table import EventTable
from hardenopt.importers.proposal import Request, copy_with_rows, proposed_rows, unsupported
from hardenopt.network.responses import choose_measure
from hardenopt.study.goals import money
from hardenopt.study.overrides import as_toml

__all__ = ["Proposal", "Request", "propose", "write_proposal"]

_SWITCH = ["id", "target", "cost"]
_TIE = [*_SWITCH, "from_bus", "to_bus", "length_km"]


@dataclass(frozen=True, eq=False)
class Proposal:
    """The copy that `propose` wrote, and the upgrades that it added."""

    folder: Path
    ties: pd.DataFrame = field(repr=False)
    switches: pd.DataFrame = field(repr=False)
    warnings: tuple[str, ...]

    @cached_property
    def study(self) -> Study:
        return load(self.folder)


def propose(
    study: StudyLike,
    out: str | Path,
    *,
    ties: int = 20,
    switches: int = 30,
    within_km: float = 2.0,
    cost_per_km: float | str | None = None,
    switch_cost: float | str | None = None,
    overwrite: bool = False,
) -> Proposal:
    """Copy a radial study to the folder `out`, adding candidate ties and switches as rows.

    `ties` and `switches` are the most to propose. A cost that is left out is a placeholder.
    """
    costs = _cost(cost_per_km, "cost_per_km"), _cost(switch_cost, "switch_cost")
    request = Request(ties, switches, within_km, *costs)
    found = write_proposal(study, Path(out), request, overwrite, (cost_per_km, switch_cost))
    return Proposal(
        Path(out).resolve(),
        pd.DataFrame(found["ties"], columns=_TIE),
        pd.DataFrame(found["switches"], columns=_SWITCH),
        tuple(found["warnings"]),
    )


def _cost(amount: float | str | None, name: str) -> float | None:
    try:
        return None if amount is None else money(as_toml(amount))
    except ValueError as error:
        raise InputError(Problem(f"{name} = {amount!r} is not valid", f"{error}.")) from None


def _files_of(study: StudyLike) -> str | Path:
    """Where the study is, provided that its files still say what it does."""
    if not isinstance(study, Study):
        return study
    if study._overrides:
        message = "proposing ties is not supported for a study loaded with overrides"
        raise InputError(Problem(message, "Load it without them, and give them to the copy."))
    from_files(study)
    return study._path


def write_proposal(
    study: StudyLike, out: Path, request: Request, overwrite: bool, written: Iterable[object] = ()
) -> dict[str, Any]:
    """Write the copy, and return its summary with the `ties` and `switches` that were added.

    `written` has the request's costs as they were given, with any sign of a currency.
    """
    refuse(request.problems())
    where, model = _files_of(study), model_of(study)
    source = model.study
    for amount in written:
        source.basis.check(amount, "the cost")
    check_other_folder(model, out)
    check_folder(out, overwrite)
    refuse(unsupported(source, request))
    yearly = model.probability[: len(source.assets)] @ model.rate
    rows = proposed_rows(source, yearly, choose_measure(source).name, request)
    ties, upgrades = rows["lines"], rows["upgrades"]
    read = [*model.fragilities.files, *hazard_and_ac_files(model)]
    events = {
        number: EventTable.model_validate(entry).table(source.settings, source.folder)
        for number, entry in enumerate(source.settings.hazard)
        if entry["kind"] == "events"
    }
    files, cautions = copy_with_rows(source, where, rows, request, read, events)
    summary = publish(files, out, cautions, overwrite)
    described = upgrades.merge(ties.rename(columns={"id": "target"}), how="left", on="target")
    built = described["action"] == "build"
    return summary | {
        "ties": described[built][_TIE].to_dict("records"),
        "switches": described[~built][_SWITCH].to_dict("records"),
    }
