"""Writing files so that each appears whole or not at all."""

import contextlib
import os
import re
import shutil
import time
import uuid
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from hardenopt.errors import InputError, Problem
from hardenopt.tables.distinct import shared

_FORMULA = re.compile(r"'*[=+@-]")
_STAGE = ".hardenopt-unfinished-"
_ABANDONED_S = 3600
_NUMBER = re.compile(r"[+-]?\d+\.?\d*([eE][+-]?\d+)?")


def csv_text(frame: pd.DataFrame, exact: bool = False) -> str:
    """CSV that `read_table` reads back, and in which a spreadsheet finds no formula.

    Numbers have 12 digits. `exact` keeps them all, and tells a false cell from a blank one.
    """

    def cell(value: object) -> object:
        if isinstance(value, bool):
            return "yes" if value else "no" * exact
        if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
            return f"'{value}"
        return value

    def text(end: str) -> str:
        return str(safe.to_csv(index=False, lineterminator=end, float_format=digits))

    safe, digits = frame.copy(), _all_digits if exact else "{:.12g}".format
    for position, (_, cells) in enumerate(frame.items()):
        if cells.dtype == np.float64:
            # Most columns repeat a few values, so each is written out once.
            codes, values = pd.factorize(cells.to_numpy() + 0.0)
            safe.isetitem(position, np.array([*map(digits, values.tolist()), ""], object)[codes])
        elif pd.api.types.infer_dtype(cells, skipna=False) in ("string", "boolean"):
            codes, values = shared(cells.to_numpy(dtype=object))
            safe.isetitem(position, np.fromiter(map(cell, values), object, len(values))[codes])
        elif cells.dtype.kind not in "fiu":
            safe.isetitem(position, [cell(value) for value in cells.tolist()])
    safe.columns = [cell(name) for name in frame.columns]
    # The csv module quotes a carriage return only where lines end in one.
    return text("\r\n") if "\r" in (plain := text("\n")) else plain


def _all_digits(value: float) -> str:
    return str(value).removesuffix(".0")


def check_writable(folder: Path) -> None:
    """Refuse now, and not after a long run, a folder that cannot be written."""
    existing = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(Problem("cannot write here", "Choose another folder.", str(folder)))


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write all of the files, or leave the folder as it was.

    They are written out of sight first. The earlier files then all step aside before the first
    new one moves in, so that not even a kill can leave an old plan beside a new report.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if taken := next((name for name in files if (folder / name).is_dir()), None):
            raise InputError(Problem("a folder has this name", "Move it.", str(folder / taken)))
        # Not mkdtemp: on Windows, files moved out of its folder stay private to their owner.
        stage = folder / f"{_STAGE}{uuid.uuid4().hex[:12]}"
        stage.mkdir()
        try:
            for name, content in files.items():
                (stage / "new" / name).parent.mkdir(parents=True, exist_ok=True)
                with (stage / "new" / name).open("wb") as handle:
                    handle.write(content.encode() if isinstance(content, str) else content)
                    handle.flush()
                    os.fsync(handle.fileno())
            _swap(folder, stage, list(files))
        finally:
            shutil.rmtree(stage / "new", ignore_errors=True)
            # Whatever could not be moved back stays.
            if not any(path.is_file() for path in stage.rglob("*")):
                shutil.rmtree(stage, ignore_errors=True)
    except OSError as error:
        fix = "Close the files if they are open, free some space, or choose another folder."
        raise InputError(Problem(f"cannot write ({error.strerror})", fix, str(folder))) from None
    for left in folder.glob(f"{_STAGE}*"):
        with contextlib.suppress(OSError):
            if time.time() - left.stat().st_mtime > _ABANDONED_S:
                shutil.rmtree(left)


def _swap(folder: Path, stage: Path, names: list[str]) -> None:
    earlier = [name for name in reversed(names) if (folder / name).exists() and len(names) > 1]
    moves = [(folder / name, stage / "earlier" / name) for name in earlier]
    moves += [(stage / "new" / name, folder / name) for name in names]
    done = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        raise
    shutil.rmtree(stage / "earlier", ignore_errors=True)
