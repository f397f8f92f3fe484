"""Write docs/study-format.md from the code that reads a study: `python scripts/format_page.py`."""

import json
import math
import types
import typing
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo

from hardenopt.hazard import KINDS, damage, earthquake, earthquake_fit, table, units, windstorm
from hardenopt.hazard.base import Hazard
from hardenopt.study import schema
from hardenopt.study.settings import FORMAT, Settings
from hardenopt.tables.reading import Column
from hardenopt.tables.toml import Section, keys_of, section_at
from hardenopt.tables.units import stem_and_units

PAGE = Path(__file__).resolve().parents[1] / "docs" / "study-format.md"

INTRODUCTION = f"""# Study format {FORMAT}

A study is a folder with `study.toml` and tables. Paths are relative to `study.toml`, and an
unknown key is an error. Ids are text. Units are in the column names. Only what the study's
response, hazard and measure use is needed, and columns of your own pass through to the results.
[Input files](input-files.md) says how else a table may be written, and lists each `UNIT`.

`python scripts/format_page.py` writes this page from the code that reads a study."""

_INTENSITIES = [
    Column(name, "number", "3-second gust at 10 m" if of == "wind_ms" else "Peak ground motion")
    for name, (of, _) in units.UNITS.items()
]
TABLES: dict[str, Sequence[Column]] = {
    "`buses.csv`": schema.BUSES,
    "`lines.csv`": schema.LINES,
    "`assets.csv`": schema.ASSETS,
    "`upgrades.csv` (optional)": (*schema.UPGRADES, schema.IN_PROJECT),
    "More columns of `assets.csv`, with spans": schema.SPAN_ASSETS,
    "More columns of `upgrades.csv`, with spans": schema.SPAN_UPGRADES,
    "`projects.csv`, or the file of `decision.projects`": schema.PROJECTS,
    "A plan, for `--plan`": schema.PLAN,
    "The `file` of an `events` hazard": (*table.EVENTS, *_INTENSITIES),
    "The `file` of a `damage` hazard": damage.SCENARIOS,
    "The `file` of `learned-windstorms`": windstorm.FOOTPRINTS,
    "The `file` of `earthquakes`": earthquake.SCENARIOS,
    "The `fit_file` of `earthquakes`": earthquake_fit.CURVES,
}
_TYPES = {str: "text", int: "integer", float: "number", bool: "true or false"}
_BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def page() -> str:
    parts = [INTRODUCTION, "## `study.toml`", *_sections(Settings, "", {})]
    seen: dict[type[Section], str] = {}
    parts += ["## Hazards", "Every `[[hazard]]` entry takes these keys, and those of its `kind`."]
    parts += _sections(Hazard, "hazard", seen)
    for kind, model in KINDS.items():
        parts += [f'### `kind = "{kind}"`', *_sections(model, "hazard", seen, keys_of(Hazard))]
    parts.append("## Tables")
    for title, columns in TABLES.items():
        rows = (_column(column, title.split(".")[0].strip("`")) for column in columns)
        parts += [f"### {title}", _grid(("Column", "Values", "Meaning", "Also read as"), rows)]
    return "\n\n".join(parts) + "\n"


def _grid(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [heads, ["---"] * len(heads), *rows]
    return "\n".join(f"| {' | '.join(c.replace('|', '&#124;') for c in row)} |" for row in lines)


def _sections(
    model: type[Section], path: str, seen: dict[type[Section], str], skip: Sequence[str] = ()
) -> Iterator[str]:
    """The table of a model's keys, then those of the sections inside it, each only once."""
    rows, inner = [], []
    for key, field in zip(keys_of(model), model.model_fields.values(), strict=True):
        if key in skip or (model is Settings and key == "hazard"):
            continue
        values = _values(field.annotation, field.metadata)
        if section := section_at(model, key):
            name = f"{path}.{key}".lstrip(".")
            origin = typing.get_origin(field.annotation)
            title = {tuple: f"`[[{name}]]`", dict: f"`[{name}.NAME]`"}.get(origin, f"`[{name}]`")
            if section not in seen:
                inner.append((section, name, title))
            values = f"the keys under {seen.setdefault(section, title)}"
        rows.append((f"`{key}`", values, _default(field), field.description or ""))
    yield _grid(("Key", "Values", "Default", "Meaning"), rows)
    for section, name, title in inner:
        yield f"{'####' if path else '###'} {title}"
        yield from _sections(section, name, seen)


def _values(annotation: Any, metadata: Sequence[Any] = ()) -> str:
    origin, inner = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        more = (rule for item in inner[1:] for rule in getattr(item, "metadata", [item]))
        return _values(inner[0], [*metadata, *more])
    if origin in (typing.Union, types.UnionType):
        return " or ".join(_values(one, metadata) for one in inner if one is not type(None))
    if origin is typing.Literal:
        return ", ".join(f"`{json.dumps(value)}`" for value in inner)
    if origin in (tuple, list):
        count = "" if origin is list or inner[-1] is ... else f"{len(inner)} × "
        return f"list of {count}{_values(inner[0])}"
    limits = [
        f"{sign} {getattr(rule, name):.10g}"
        for name, sign in _BOUNDS.items()
        for rule in metadata
        if getattr(rule, name, None) is not None
    ]
    return f"{_TYPES.get(annotation, 'table')} {', '.join(limits)}".strip()


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if isinstance(field.default, bool | int | float | str) and field.default != "":
        return f"`{json.dumps(field.default)}`"
    return ""


def _column(column: Column, of: str) -> tuple[str, ...]:
    values = {"flag": "yes or blank", "choice": ", ".join(f"`{c}`" for c in column.choices)}
    limits = []
    if column.kind in ("number", "integer"):
        limits += ["> 0"] if column.positive else [f"≥ {column.low:g}"] * (column.low > -math.inf)
        limits += [f"≤ {column.high:g}"] * (column.high < math.inf)
    kind = values.get(column.kind) or f"{column.kind} {', '.join(limits)}".strip()
    stem = stem_and_units(column)[0]
    unit = "" if stem == column.name else "_UNIT"
    common = None if column.exact else schema.aliases(of).get(stem)
    others = ", ".join(f"`{name}{unit}`" for name in (common or "").split())
    return f"`{column.name}`", kind + "; required" * column.required, column.meaning, others


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
