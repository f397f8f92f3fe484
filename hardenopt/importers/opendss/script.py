"""Reducing an OpenDSS script to the definitions of its network.

The engine never sees the script. Only what is recognized here as a definition goes on to it, so no
spelling of a command can make it launch, write or change anything.
"""

import codecs
import math
import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from hardenopt.errors import InputError, Problem, suggest
from hardenopt.importers.draft import MOST_BYTES
from hardenopt.importers.geo import Axes, Coordinates
from hardenopt.tables.numbers import finite
from hardenopt.tables.text import read_bytes

MAX_DEPTH = 20
MAX_FILES = 5_000
MAX_STATEMENTS = 2_000_000

# In the engine's order, because an abbreviation means the first command that it starts.
_COMMAND_TEXT = """
    new edit more m ~ select save show solve enable disable plot reset compile set dump open close
    redirect help quit ? next panel sample clear about calcvoltagebases setkvbase buildy get init
    export fileedit voltages currents powers seqvoltages seqcurrents seqpowers losses phaselosses
    cktlosses allocateloads formedit totals capacity classes userclasses zsc zsc10 zscrefresh ysc
    puvoltages varvalues varnames buscoords makebuslist makeposseq reduce interpolate alignfile top
    rotate vdiff summary distribute di_plot comparecases yearlycurves cd visualize closedi doscmd
    estimate reconductor _initsnap _solvenocontrol _samplecontrols _docontrolactions
    _showcontrolqueue _solvedirect _solvepflow addbusmarker uuids guids setloadandgenkv
    cvrtloadshapes nodediff rephase setbusxy updatestorage obfuscate latlongcoords batchedit pstcalc
    variable reprocessbuses clearbusmarkers relcalc var cleanup finishtimestep nodelist connect
    disconnect remove calcincmatrix calcincmatrix_o refine_buslevels calclaplacian exportoverloads
    exportvviolations zsc012 allpceatbus allpdeatbus totalpowers giscoords clearall comhelp newactor
    wait solveall abort clone
"""
COMMANDS = tuple(_COMMAND_TEXT.split())
_CODES = re.compile(r"\w*(code|geometry|spacing|data)")
# The parameters of the commands that change several elements, in the engine's order.
_PARAMETERS = {
    "remove": ("elementname", "keepload", "editstring"),
    "reconductor": ("line1", "line2", "linecode", "geometry", "editstring", "nphases"),
}
_CHANGES_LOAD = ("allocateloads", "estimate")
_ROUTINE = ("solve", "calcvoltagebases", "setkvbase", "makebuslist")

Param = tuple[str, str]
"""A lower-case property name ("" if by position), and its value with any brackets or quotes."""

_CLOSERS = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}
_WORD = re.compile(
    r"""[\s,]*+(?:
        (?:!|//).*
      | (?P<word>"[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?|(?:[^\s,=!/]|/(?!/))++)
        (?P<named>\s*=)?
      | =
      | $)""",
    re.VERBOSE,
)


class Definition(NamedTuple):
    """`verb` is a command such as new, edit, open or remove; `kind` is the OpenDSS class."""

    verb: str
    kind: str
    name: str
    params: list[Param]
    file: str
    row: int


class Circuit(NamedTuple):
    """One circuit of a script. `origin` is the file and row of its `New Circuit`."""

    name: str
    file: str
    origin: tuple[Path, int]
    definitions: list[Definition]
    coordinates: Coordinates
    warnings: list[str]

    def lines(self) -> set[str]:
        return {d.name for d in self.definitions if (d.verb, d.kind) == ("new", "line")}


class Script:
    """The `circuits` that the commands define. `skipped` names those that were not run."""

    ignored: re.Pattern[str] | None = None
    """Rows that start like this are not read."""

    def __init__(self, path: Path) -> None:
        self.file, self.folder = path.name, path.parent
        self.circuits: list[Circuit] = []
        self.begun: tuple[str, tuple[Path, int]] | None = None
        self.open_files: list[Path] = []
        self.included: set[Path] = set()
        self.variables: dict[str, str] = {}
        self.skipped: set[str] = set()
        self.active = ("", "")
        self.where = ("", 0)
        self.files = self.count = 0
        self.clear()

    def clear(self) -> None:
        """Keep the circuit so far, in place of any earlier run of the same definitions."""
        if self.begun:
            name, origin = self.begun
            points = Coordinates(self.points, self.axes, self.points_file if self.points else None)
            new = Circuit(name, self.file, origin, self.definitions, points, self.warnings)
            others = (c for c in self.circuits if c.origin != origin or c.lines() - new.lines())
            self.circuits, self.begun = [*others, new], None
        self.definitions: list[Definition] = []
        self.warnings: list[str] = []
        self.points: dict[str, tuple[float, float]] = {}
        self.axes: Axes = "unknown"
        self.points_file: str | None = None

    def error(self, message: str, fix: str) -> InputError:
        return InputError(Problem(message, fix, *self.where))

    def include(self, path: Path) -> None:
        self.files += 1
        if path.resolve() in self.open_files:
            raise self.error(f"{path.name} includes itself", "Remove the redirect.")
        if len(self.open_files) >= MAX_DEPTH or self.files > MAX_FILES:
            message = f"files are included over {MAX_DEPTH} deep or over {MAX_FILES:,} times"
            raise self.error(message, "Redirect to each file once, from the master file.")
        self.open_files.append(path.resolve())
        self.included.add(path.resolve())
        self.folder = path.parent
        for row, params in statements(path, self.ignored):
            self.where = (path.name, row)
            self.count += 1
            if self.count > MAX_STATEMENTS:
                message = f"the model has over {MAX_STATEMENTS:,} commands"
                raise self.error(message, "Import one substation at a time.")
            if self.variables:
                params = [(name, self.substitute(value)) for name, value in params]
            self.statement(params)
        self.open_files.pop()

    def substitute(self, value: str) -> str:
        name, dot, rest = bare(value).partition(".")
        known = self.variables.get(name.lower())
        if known is None:
            return value
        return bare(known) + dot + rest if dot else known

    def statement(self, params: list[Param]) -> None:
        (key, first), rest = params[0], params[1:]
        if key:
            target, _, name = key.rpartition(".")
            if target:
                self.select(target)
            self.define("edit", [(name, first), *rest])
            return
        word = bare(first).lower()
        started = (c for c in COMMANDS if word and c.startswith(word))
        command = word if word in COMMANDS else next(started, None)
        if command is None:
            fix = suggest(word, COMMANDS) or "Correct it, or start the line with ! to skip it."
            raise self.error(f"'{word[:40]}' is not an OpenDSS command", fix)
        self.command(command, rest)

    def command(self, command: str, params: list[Param]) -> None:
        first = bare(params[0][1]) if params else ""
        match command:
            case "new" | "edit" | "batchedit" | "open" | "close":
                self.select(first, keep_case=command == "batchedit")
                self.define(command, params[1:])
            case "more" | "m" | "~":
                self.define("edit", params)
            case "select":
                self.select(first)
            case "enable" | "disable":
                self.select(first.replace(".*", "..*"))
                verb = "batchedit" if first.endswith(".*") else "edit"
                self.define(verb, [("enabled", "yes" if command == "enable" else "no")])
            case "redirect" | "compile":
                self.redirect(first, returns=command == "redirect")
            case "cd":
                self.change_folder(first)
            case "set" | "solve":
                self.options(params)
            case "var":
                self.variables |= {name: value for name, value in params if name.startswith("@")}
            case "clear" | "clearall":
                self.clear()
            case "buscoords" | "latlongcoords":
                self.read_points(first, "lon-lat" if command == "latlongcoords" else "unknown")
            case "setbusxy":
                named = {name or order: v for order, (name, v) in zip("bxy", params, strict=False)}
                self.point([named.get(k, "") for k in ("bus" if "bus" in named else "b", "x", "y")])
            case "remove" | "reconductor":
                self.change_several(command, params)
            case _ if command in _CHANGES_LOAD:
                self.warnings.append(f"`{command}` was not run: loads keep their stated kW.")
            case _ if command not in _ROUTINE:
                self.skipped.add(command)

    def change_several(self, command: str, params: list[Param]) -> None:
        names, position, given = _PARAMETERS[command], -1, {}
        for key, value in params:
            started = (at for at, name in enumerate(names) if name.startswith(key))
            position = next(started, len(names)) if key else position + 1
            if position < len(names):
                given[names[position]] = value
        first = bare(given.pop(names[0], ""))
        self.select(first if "." in first else f"line.{first}")
        edits = _split(bare(given.pop("editstring", ""))) if command == "reconductor" else []
        self.define(command, [*given.items(), *edits])

    def select(self, target: str, keep_case: bool = False) -> None:
        kind, dot, name = target.partition(".")
        kind, name = (kind.lower(), name) if dot else (self.active[0], kind)
        self.active = (kind, name if keep_case else name.lower())

    def define(self, verb: str, params: list[Param]) -> None:
        if not all(self.active):
            raise self.error("no element is named", "Write it like `New Line.L1 bus1=...`.")
        if verb == "new" and self.active[0] == "circuit":
            if self.begun:
                codes = [d for d in self.definitions if _CODES.fullmatch(d.kind)]
                self.clear()
                self.definitions = codes
            self.begun = (self.active[1], (self.open_files[-1], self.where[1]))
            self.definitions.append(Definition(verb, *self.active, [], *self.where))
            verb = "edit"
        if self.active[0] == "circuit":
            self.active = ("vsource", "source")
        self.definitions.append(Definition(verb, *self.active, params, *self.where))

    def options(self, params: list[Param]) -> None:
        for name, value in params:
            if len(name) >= 2 and "datapath".startswith(name):
                self.change_folder(bare(value))
            elif name in ("object", "element"):
                self.select(bare(value))
            elif name in ("class", "type"):
                self.active = (bare(value).lower(), "")
            elif name in ("allocationfactors", "cfactors"):
                edit = [(name.removesuffix("s"), value)]
                self.definitions.append(Definition("set", "load", "", edit, *self.where))
            elif name == "loadmult" and finite(bare(value)) != 1:
                self.warnings.append(f"loadmult={value} was not applied to the demand.")

    def change_folder(self, name: str) -> None:
        # A folder of the author's computer is most often the model's own.
        found = find(name, self.folder)
        if found and found.is_dir():
            self.folder = found

    def redirect(self, name: str, returns: bool) -> None:
        found = (find(name + suffix, self.folder) for suffix in ("", ".dss"))
        path = next((path for path in found if path and path.is_file()), None)
        if path is None:
            raise self.error(f"the file '{name}' is not found", "Copy it here or correct the path.")
        before = self.folder
        self.include(path)
        self.folder = before if returns else path.parent

    def read_points(self, name: str, axes: Axes) -> None:
        path = find(name, self.folder)
        if path is None or not path.is_file():
            self.warnings.append(f"The coordinates file '{name}' is not found.")
            return
        if axes != self.axes:
            self.points = {}
        self.axes, self.points_file = axes, path.name
        for row, params in statements(path):
            bus, x, y = ([value for _, value in params] + ["", ""])[:3]
            if axes == "lon-lat":
                x, y = y, x
                if abs(finite(bare(x))) > 180 or abs(finite(bare(y))) > 90:
                    message = f"latitude {y}, longitude {x} is not on Earth"
                    fix = "LatLongCoords takes bus, latitude, longitude; or give --coords."
                    raise InputError(Problem(message, fix, path.name, row))
            self.point([bus, x, y])

    def point(self, words: list[str]) -> None:
        x, y = (finite(bare(word)) for word in words[1:])
        if math.isfinite(x + y):
            self.points[bare(words[0]).lower()] = (x, y)


def read_script(path: Path) -> Script:
    script = Script(path)
    script.include(path)
    script.clear()
    if not script.circuits:
        fix = "Name the master file, the one with `New Circuit`."
        raise InputError(Problem("no circuit is defined", fix, path.name))
    return script


def find(name: str, folder: Path) -> Path | None:
    """The file or folder that a script means, whatever its slashes and letter case.

    A path from another computer (`C:\\Models\\North\\Lines.dss`) is matched by its longest ending
    that exists in `folder`.
    """
    written = PureWindowsPath(name)
    if not written.anchor:
        return _descend(folder, written.parts)
    if len(written.drive) <= 2 and Path(name).is_absolute():
        here = Path(name)
        if found := _descend(Path(here.anchor), here.parts[1:]):
            return found
    endings = (_descend(folder, written.parts[i:]) for i in range(1, len(written.parts)))
    return next(filter(None, endings), None)


def _descend(folder: Path, parts: tuple[str, ...]) -> Path | None:
    try:
        for part in parts:
            if (folder / part).exists():
                folder /= part
                continue
            alike = sorted(p for p in folder.iterdir() if p.name.lower() == part.lower())
            if len(alike) > 1:
                message = f"'{part}' could be {' or '.join(p.name for p in alike)}"
                raise InputError(Problem(message, "Rename one of them.", str(folder)))
            if not alike:
                return None
            folder = alike[0]
    except OSError:
        return None
    return folder


def statements(
    path: Path, ignored: re.Pattern[str] | None = None
) -> Iterator[tuple[int, list[Param]]]:
    """The words of each line that has any, with its row. Comments are left out."""
    in_comment = False
    for row, line in enumerate(re.split(r"\r\n|\r|\n", script_text(path)), start=1):
        in_comment = in_comment or line.lstrip().startswith("/*")
        if in_comment:
            in_comment = "*/" not in line
        elif ignored and ignored.match(line):
            continue
        elif params := _split(re.sub(r"^\s*~", "~ ", line) if "~" in line else line):
            yield row, params


def bare(value: str) -> str:
    """A value without its brackets or quotes."""
    return value[1:-1].strip() if value[:1] in _CLOSERS else value


def _split(line: str) -> list[Param]:
    params, name = [], ""
    for word, named in _WORD.findall(line):
        if not word:
            continue
        closer = _CLOSERS.get(word[0])
        if closer and not word[1:].endswith(closer):
            word += closer
        if named:
            name = bare(word).lower()
        else:
            params.append((name, word))
            name = ""
    return params


def script_text(path: Path) -> str:
    raw = read_bytes(path, MOST_BYTES)
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    if text.count("\0") > len(text) // 10:
        raise InputError(Problem("this is not a text file", "Name an OpenDSS script.", path.name))
    # Exporters leave stray NULs, and DOS editors a final Ctrl-Z.
    return text.replace("\0", " ").replace("\x1a", "")
