"""CIM's RDF/XML as objects with properties, whichever version's namespace they are in.

A property goes by the last part of its name, because versions move it between classes:
`Terminal.connected` and `ACDCTerminal.connected` are both `connected`. A document type declaration
is refused, so no entity is ever expanded and nothing is ever fetched.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote_plus
from xml.parsers import expat

from hardenopt.errors import InputError, Problem
from hardenopt.importers.model_units import LARGEST
from hardenopt.tables.numbers import finite
from hardenopt.tables.text import read_text

_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns# "
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*>")
_EXPORT = "Export the whole model again as CIM RDF/XML."
# A later profile may describe an object under a general class.
_GENERAL = ("Description", "Equipment", "ConductingEquipment", "IdentifiedObject")
_DEEPEST = 100


@dataclass(slots=True, eq=False)
class CimObject:
    """One object. A reference or an enumeration is held as its id, in lower case."""

    id: str
    kind: str
    file: str
    row: int
    values: dict[str, list[str]] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.text("name") or self.id

    def every(self, key: str) -> list[str]:
        return self.values.get(key, [])

    def text(self, *keys: str) -> str:
        """The value of the first of these properties that the object has."""
        return next((self.values[key][-1] for key in keys if key in self.values), "")

    def number(self, key: str, default: float = math.nan) -> float:
        if not (text := self.text(key)):
            return default
        if not abs(value := finite(text)) < LARGEST:
            raise self.error(f"has {key} '{text[:40]}', which is not a usable number")
        return value

    def flag(self, key: str) -> bool | None:
        text = self.text(key).lower()
        if text not in ("", "true", "false", "1", "0"):
            raise self.error(f"has {key} '{text[:40]}', which is neither true nor false")
        return text in ("true", "1") if text else None

    def error(self, fault: str, fix: str = "Correct it in the model.") -> InputError:
        return InputError(Problem(f"{self.kind} {self.name} {fault}", fix, self.file, self.row))


class CimModel:
    """The objects of one or more files, joined by their ids."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self.items: dict[str, CimObject] = {}
        self._referring: dict[str, list[tuple[str, CimObject]]] = defaultdict(list)
        for path in paths:
            _Parser(self, path.name).parse(checked_text(path))
        self._kinds: dict[str, list[CimObject]] = defaultdict(list)
        for item in self.items.values():
            self._kinds[item.kind].append(item)

    def of(self, *kinds: str) -> list[CimObject]:
        return [item for kind in kinds for item in self._kinds.get(kind, ())]

    def refer(self, item: CimObject, key: str, target: str) -> None:
        item.values.setdefault(key, []).append(target)
        self._referring[target].append((key, item))

    def follow(self, item: CimObject | None, *keys: str, needed: bool = False) -> CimObject | None:
        """What the object refers to. If that is `needed`, it has to be in the files."""
        if item is None or not (target := item.text(*keys)):
            return None
        if needed and target not in self.items:
            fix = "Import all of the model's files together."
            raise item.error(f"refers to the {keys[0]} {target[:60]}, which is not defined", fix)
        return self.items.get(target)

    def referring(self, item: CimObject | None, *keys: str) -> list[CimObject]:
        """The objects that refer to this one by any of these properties."""
        found = self._referring.get(item.id, []) if item else []
        return list(dict.fromkeys(other for key, other in found if key in keys))


def checked_text(path: Path) -> str:
    """The file's text, without the declaration of an encoding that it is no longer in."""
    text = _DECLARATION.sub("", read_text(path))
    if (at := text.find("<!DOCTYPE")) >= 0:
        message = "the XML has a document type declaration, and entities are never expanded"
        fix = "Remove the declaration, or export the model without one."
        raise InputError(Problem(message, fix, path.name, text.count("\n", 0, at) + 1))
    return text


def _id(reference: str) -> str:
    return (
        unquote_plus(reference.rpartition("#")[2])
        .lower()
        .removeprefix("urn:uuid:")
        .removeprefix("_")
    )


class _Parser:
    """Below the root, elements alternate: an object, its properties, an object within one."""

    def __init__(self, model: CimModel, file: str) -> None:
        self.model, self.file = model, file
        self.open: list[CimObject | str] = []
        self.text: list[str] = []
        self.expat = expat.ParserCreate(namespace_separator=" ")
        self.expat.buffer_text = True
        self.expat.StartElementHandler = self._start
        self.expat.EndElementHandler = self._end
        self.expat.CharacterDataHandler = self.text.append

    def parse(self, text: str) -> None:
        try:
            self.expat.Parse(text, True)
        except expat.ExpatError as error:
            message = f"the XML is damaged or cut short ({expat.ErrorString(error.code)})"
            raise InputError(Problem(message, _EXPORT, self.file, error.lineno)) from None

    def _refusal(self, message: str) -> InputError:
        return InputError(Problem(message, _EXPORT, self.file, self.expat.CurrentLineNumber))

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.text.clear()
        name = tag.rpartition(" ")[2]
        if len(self.open) > _DEEPEST or (not self.open and tag != f"{_RDF}RDF"):
            raise self._refusal("this is not CIM as RDF/XML")
        if name == "DifferenceModel":
            raise self._refusal("a CIM difference model only changes another, and is not supported")
        if not self.open:
            self.open.append(name)
        elif isinstance(owner := self.open[-1], CimObject):
            key = name.rpartition(".")[2]
            self.open.append(key)
            target = attributes.get(f"{_RDF}resource") or attributes.get(f"{_RDF}nodeID")
            if target and tag == f"{_RDF}type":
                self._classify(owner, target.rpartition("#")[2])
            elif target:
                self.model.refer(owner, key, _id(target))
        else:
            self.open.append(self._item(name, attributes))

    def _item(self, kind: str, attributes: dict[str, str]) -> CimObject:
        given = (attributes.get(_RDF + key, "") for key in ("ID", "about", "nodeID"))
        name = _id(next(filter(None, given), "")) or f"unnamed {len(self.model.items)}"
        new = CimObject(name, kind, self.file, self.expat.CurrentLineNumber)
        item = self.model.items.setdefault(name, new)
        self._classify(item, kind)
        if f"{_RDF}ID" in attributes:
            item.file, item.row = new.file, new.row
        if len(self.open) > 1 and isinstance(owner := self.open[-2], CimObject):
            self.model.refer(owner, str(self.open[-1]), name)
        return item

    @staticmethod
    def _classify(item: CimObject, kind: str) -> None:
        if item.kind in _GENERAL:
            item.kind = kind

    def _end(self, tag: str) -> None:
        key = self.open.pop()
        if isinstance(key, str) and self.open and (text := "".join(self.text).strip()):
            owner = self.open[-1]
            if isinstance(owner, CimObject):
                owner.values.setdefault(key, []).append(text)
        self.text.clear()
