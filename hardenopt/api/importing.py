"""From network models to a study folder."""

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from hardenopt.api.study import Study, load, model_of
from hardenopt.collector import seldom_collecting
from hardenopt.errors import Problem, refuse
from hardenopt.importers import reconcile
from hardenopt.importers.draft import STUDY_FILES, draft_files, guard_existing
from hardenopt.network.responses import build_model
from hardenopt.tables.write import check_writable, csv_text, write_files


def import_network(
    files: str | Path | Iterable[str | Path],
    out: str | Path,
    *,
    place: tuple[float, float] | None = None,
    coords: str | Path | None = None,
    poles: str | Path | None = None,
    seed: int = 0,
    overwrite: bool = False,
    **options: Any,
) -> Study:
    """Turn network models into one study in the folder `out`, and load it. Raises InputError.

    `files` are model files, or folders of them. `place` is (latitude, longitude), `coords` a table
    of bus positions and `poles` a pole inventory. `options` are the other flags of `hardenopt
    import`, such as `length_unit="ft"`. The study's folder gets `import-reconciliation.csv`, and
    its assumptions hold the import's warnings.
    """
    named = [files] if isinstance(files, str | Path) else list(files)
    for repeatable in ("add", "layer", "source"):
        if isinstance(options.get(repeatable), str | Path):
            options[repeatable] = [options[repeatable]]
    if place is not None and not is_place(place):
        fix = "Give the latitude, then the longitude, such as (27.6, -80.5)."
        refuse([Problem(f"place = {place!r} is not a place", fix)])
    tables: dict[str, Any] = {"coords": coords and Path(coords), "poles": poles and Path(poles)}
    paths = [Path(file) for file in named]
    trial, _ = _imported(paths, Path(out), overwrite, place=place, seed=seed, **tables, **options)
    # The tables need no second reading, but the model names the files in the study's folder.
    return Study(build_model(replace(model_of(trial).study, folder=Path(out).resolve())))


def is_place(place: Any) -> bool:
    try:
        lat, lon = place
        return bool(abs(lat) <= 90 and abs(lon) <= 180)
    except (TypeError, ValueError):
        return False


@seldom_collecting()
def _imported(
    files: Sequence[Path],
    folder: Path,
    overwrite: bool = False,
    *,
    wind: str | Mapping[float, float | str] | None = None,
    weather: str | Path | None = None,
    wind_unit: str | None = None,
    station: str | None = None,
    **options: Any,
) -> tuple[Study, dict[str, Any]]:
    """The study as it was tried, and its summary. `options` are those of `draft_from`."""
    # `init` and `propose` share this module, and need none of the importers' libraries.
    from hardenopt.importers.pipeline import draft_from
    from hardenopt.importers.wind import SiteWind

    check_folder(folder, overwrite)
    site = SiteWind.given(wind, weather, wind_unit, station)
    draft = site.put_in(draft_from(files, **options))
    account = pd.DataFrame(draft.reconciliation).drop(columns="label")
    written = draft_files(draft) | {reconcile.FILE: csv_text(account)}
    trial, summary = _published(written, folder, draft.warnings, overwrite)
    return trial, summary | {"reconciliation": draft.reconciliation}


def import_files(
    files: Sequence[Path], folder: Path, overwrite: bool = False, **options: Any
) -> dict[str, Any]:
    """Write the study and return its summary."""
    return _imported(files, folder, overwrite, **options)[1]


def check_folder(folder: Path, overwrite: bool) -> None:
    check_writable(folder)
    if not overwrite:
        guard_existing(folder)


def publish(
    files: Mapping[str, str | bytes], folder: Path, warnings: Sequence[str], overwrite: bool
) -> dict[str, Any]:
    """Write a study and return its summary. Only a study that loads may replace what is there."""
    return _published(files, folder, warnings, overwrite)[1]


def _published(
    files: Mapping[str, str | bytes], folder: Path, warnings: Sequence[str], overwrite: bool
) -> tuple[Study, dict[str, Any]]:
    if not overwrite:
        guard_existing(folder, files)
    refuse(
        Problem("it belongs to the study being replaced", "Move it away.", str(folder / name))
        for name in STUDY_FILES
        if name not in files and (folder / name).exists()
    )
    with tempfile.TemporaryDirectory() as trial:
        write_files(Path(trial, folder.resolve().name), files)
        study = load(Path(trial, folder.resolve().name))
        summary = study.summary()
    write_files(folder, files)
    return study, summary | {"warnings": list(dict.fromkeys([*warnings, *summary["warnings"]]))}
