"""Which network, equipment and load files belong together, whatever they are called."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cache, partial
from pathlib import Path

from hardenopt.errors import InputError, Problem, some
from hardenopt.importers.cyme.export import EXPORT_AGAIN, Export, ExportRow, read_export
from hardenopt.importers.formats import CYME

_EQUIPMENT = ("LINE", "LINEUNBALANCED", "TRANSFORMER", "CONDUCTOR", "CABLE", "SUBSTATION")


@dataclass(frozen=True)
class Files:
    """One file may play several parts."""

    network: Export
    equipment: Export | None
    loads: list[ExportRow]
    load_places: list[ExportRow]


def gather(paths: Sequence[Path]) -> list[Files]:
    """One set for each network file. What is not among `paths` is looked for beside them."""
    exports = {path.resolve(): read_export(path) for path in paths}
    given = list(exports.values())

    @cache
    def beside(folder: Path) -> list[Export]:
        found = [p.resolve() for p in sorted(folder.iterdir()) if CYME.recognizes(p)]
        for path in found:
            if path not in exports:
                exports[path] = read_export(path)
        return [exports[path] for path in found]

    networks = [export for export in given if export.rows("SECTION")]
    if not networks:
        networks = [export for export in beside(paths[0].parent) if export.rows("SECTION")]
        if len(networks) != 1:
            message = "this CYME file holds no network, and neither does exactly one beside it"
            raise InputError(Problem(message, "Name the file with [SECTION].", paths[0].name))
    sections = {n: {row.text("SectionID") for row in n.rows("SECTION")} for n in networks}
    anywhere = set().union(*sections.values())

    @cache
    def loaded(export: Export) -> set[str]:
        return {row.text("SectionID") for row in export.rows("CUSTOMERLOADS")}

    def companion(network: Export, fits: Callable[[Export], object]) -> Export | None:
        found = [network] if fits(network) else list(filter(fits, given))
        found = found or list(filter(fits, beside(network.path.parent)))
        return _nearest(network, found) if found else None

    def has_loads_on(own: set[str], export: Export) -> bool:
        return not own.isdisjoint(loaded(export))

    sets = []
    for network, own in sections.items():
        loads = companion(network, partial(has_loads_on, own))
        if loads is None:
            message = "no CYME load file with [CUSTOMER LOADS] on these sections is beside it"
            raise InputError(Problem(message, EXPORT_AGAIN, network.path.name))
        for row in loads.rows("CUSTOMERLOADS"):
            if (section := row.needed("SectionID")) not in anywhere:
                message = f"section {section[:60]} is not in {network.path.name}"
                raise row.error(message, "SectionID", "Export the same networks to both files.")
        rows, places = (
            [row for row in loads.rows(block) if row.text("SectionID") in own]
            for block in ("CUSTOMERLOADS", "LOADS")
        )
        equipment = companion(network, lambda export: export.tables.keys() & _EQUIPMENT)
        sets.append(Files(network, equipment, rows, places))
    return sets


def _nearest(network: Export, candidates: list[Export]) -> Export:
    """The one whose folder and name are most like the network file's."""
    own = network.path.resolve()

    def likeness(export: Export) -> tuple[bool, int]:
        path = export.path.resolve()
        blocks = SequenceMatcher(None, own.stem.lower(), path.stem.lower()).get_matching_blocks()
        return path.parent == own.parent, sum(block.size for block in blocks)

    best = max(map(likeness, candidates))
    found = [export for export in candidates if likeness(export) == best]
    if len(found) > 1:
        message = f"several files could belong to it: {some(e.path.name for e in found)}"
        raise InputError(Problem(message, "Name its three files together.", network.path.name))
    return found[0]
