"""Reading TOML into pydantic models, with errors in a planner's terms."""

import copy
import re
import tomllib
import typing
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from hardenopt.errors import InputError, Problem, suggest
from hardenopt.tables.text import read_text

MOST_TOML_BYTES = 10_000_000


class Section(BaseModel):
    """A TOML table in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


S = TypeVar("S", bound=Section)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MOST_TOML_BYTES).replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        at = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(at[1]) - 1] if at else text
        fix = "Text needs quotation marks, and numbers a decimal point and no separators."
        if re.search("[“”‘’]", line):
            fix = 'Use straight quotation marks (").'
        elif "\\" in line:
            fix = "Write paths with / in place of \\."
        raise InputError(Problem(f"not valid TOML: {error}", fix, path.name)) from None


def parse(model: type[S], data: Mapping[str, Any], file: str, prefix: str = "") -> S:
    """Validate `data`. `prefix` names where in the file it stands, such as `hazard[2]`."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        problems = [_problem(model, error, file, prefix) for error in failure.errors()]
        raise InputError(*problems) from None


def read_section(model: type[S], path: Path) -> S:
    return parse(model, read_toml(path), path.name)


def read_by_kind(kinds: Mapping[str, type[S]], path: Path, noun: str) -> S:
    """A file whose `kind` says which model it is."""
    data = read_toml(path)
    if (kind := str(data.get("kind", ""))) not in kinds:
        message = f"kind = '{kind}' is not a kind of {noun}"
        raise InputError(Problem(message, suggest(kind, kinds), path.name))
    return parse(kinds[kind], data, path.name)


def valid_part(model: type[S], data: Mapping[str, Any], whole: Collection[str]) -> S | None:
    """`data` without its faulty keys. None if one is needed, or is within a key named `whole`."""
    rest = copy.deepcopy(dict(data))
    while True:
        try:
            return model.model_validate(rest)
        except ValidationError as failure:
            path = failure.errors()[0]["loc"]
        if not path or path[0] in whole or path[0] not in rest:
            return None
        section = rest[str(path[0])]
        if len(path) > 1 and isinstance(section, dict) and path[1] in section:
            del section[path[1]]
        else:
            del rest[str(path[0])]


def _problem(model: type[Section], error: Mapping[str, Any], file: str, prefix: str) -> Problem:
    path = error["loc"]
    parts = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in path)
    key = (prefix + parts).lstrip(".")
    if error["type"] == "extra_forbidden":
        for part in path[:-1]:
            model = section_at(model, str(part)) or model
        fix = suggest(str(path[-1]), keys_of(model)) or "Remove it."
        return Problem(f"unknown key '{key}'", fix, file)
    if error["type"] == "missing":
        return Problem(f"the key '{key}' is missing", "Add it.", file)
    reason = error["msg"].removeprefix("Value error, ").rstrip(".")
    if isinstance(error["input"], dict):
        return Problem(f"{key}: {reason}" if key else reason, file=file)
    reason = reason.replace("Input should", "It should")
    return Problem(f"{key} = {error['input']!r} is not valid", f"{reason}.", file)


def keys_of(model: type[Section]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items()]


def section_at(model: type[Section], key: str) -> type[Section] | None:
    """The model of the table, or of the list of tables, that `key` holds."""
    fields = dict(zip(keys_of(model), model.model_fields.values(), strict=True))
    return _section_in(fields[key].annotation) if key in fields else None


def _section_in(annotation: Any) -> type[Section] | None:
    if typing.get_origin(annotation) is None:
        is_section = isinstance(annotation, type) and issubclass(annotation, Section)
        return annotation if is_section else None
    return next(filter(None, map(_section_in, typing.get_args(annotation))), None)
