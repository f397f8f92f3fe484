"""The loads of a CYME export: spot and distributed, by customer and phase."""

from collections import defaultdict
from collections.abc import Mapping

from hardenopt.errors import some
from hardenopt.importers.cyme.export import ExportRow
from hardenopt.importers.cyme.files import Files
from hardenopt.importers.cyme.sections import LoadBuses
from hardenopt.importers.draft import Notes, counted
from hardenopt.importers.model_names import distinct
from hardenopt.importers.network import Load

_FORMS = ("KW_KVAR", "KVA_PF", "KW_PF", "AMP_PF")
_VALUE_TYPES = {code: form for n, form in enumerate(_FORMS) for code in (str(n), form)}
_DEFAULT_MODEL = "1"

Customer = tuple[str, str, str]
"""The section, the load on it, and the customer number."""


def read_loads(files: Files, sites: Mapping[str, LoadBuses], notes: Notes) -> list[Load]:
    """`sites` has no entry for a section that is disconnected."""
    customers = _one_model(files.loads, notes)
    places = {(r.text("SectionID"), r.text("DeviceNumber")): r for r in files.load_places}
    listed = {(r.text("SectionID"), r.text("DeviceNumber")) for r in files.loads}
    if empty := [device or section for section, device in places.keys() - listed]:
        notes.warn(
            f"With no row in [CUSTOMER LOADS], and left out: {counted(sorted(empty), 'load')}."
        )
    loads = []
    names = distinct(device or section for section, device, _ in customers)
    for name, ((section, device, _), rows) in zip(names, customers.items(), strict=True):
        on = [row for row in rows if row.status() != "disconnected" and section in sites]
        if off := [row for row in rows if row not in on]:
            _leave_out("disconnected", off, not on, notes)
        if not on:
            continue
        place = places.get((section, device))
        near = place is not None and place.text("Location").upper() in ("0", "S")
        used = [row for row in on if demand_kw(row) or row.value("NumberOfCustomer")] or on
        letters = "".join(row.phases("LoadPhase", "Phase") for row in used)
        phases = "".join(phase for phase in "ABC" if phase in letters) or "ABC"
        bus = sites[section].near if near else sites[section].far
        loads.append(Load(name, bus, sum(map(demand_kw, on)), _customers(on) or None, phases))
    if not any(load.kw for load in loads):
        notes.warn("Every load is 0 kW. To measure load lost, run CYME's load allocation first.")
    return loads


def demand_kw(row: ExportRow, form: str = "ValueType", phase: str = "") -> float:
    kind, value = row.choice(form, _VALUE_TYPES, "KW_KVAR"), row.value(f"Value1{phase}")
    if kind == "AMP_PF" and value:
        fix = "In CYME, show the loads in kW or kVA, and export them again."
        raise row.error("a load in amperes is not supported", form, fix)
    if kind != "KVA_PF" or not value:
        return value
    # The power factor is in percent, and negative if it leads. Other programs write a fraction.
    factor = abs(row.value(f"Value2{phase}", None))
    if factor > 100:
        raise row.error(f"a power factor cannot be {factor:g}%", f"Value2{phase}")
    return value * (factor / 100 if factor > 1 else factor)


def _customers(rows: list[ExportRow]) -> float:
    return sum(row.value("NumberOfCustomer") for row in rows)


def _leave_out(why: str, rows: list[ExportRow], whole: bool, notes: Notes) -> None:
    kw = max(sum(map(demand_kw, rows)), 0)
    notes.leave_out(why, kw=kw, customers=_customers(rows) or whole)


def _one_model(rows: list[ExportRow], notes: Notes) -> dict[Customer, list[ExportRow]]:
    """Load models, such as summer and winter, are alternatives and must not be added up."""
    models: dict[str, dict[Customer, list[ExportRow]]] = defaultdict(lambda: defaultdict(list))
    total: dict[str, float] = defaultdict(float)
    for row in rows:
        row.check_width()
        if not row.has("Value1"):
            raise row.error("[CUSTOMER LOADS] has no such column", "Value1")
        if row.value("NumberOfCustomer") < 0:
            raise row.error("the number of customers is negative", "NumberOfCustomer")
        model = row.text("LoadModelID") or _DEFAULT_MODEL
        customer = (row.text("SectionID"), row.text("DeviceNumber"), row.text("CustomerNumber"))
        models[model][customer].append(row)
        total[model] += demand_kw(row)
    chosen = _DEFAULT_MODEL if total.get(_DEFAULT_MODEL) else max(total, key=total.__getitem__)
    if len(models) > 1:
        listed = some(f"{model} has {kw:,.0f} kW" for model, kw in total.items())
        notes.warn(f"Only load model {chosen} is read ({listed}). To use another, export it alone.")
        others = {c: own for model in models.values() for c, own in model.items()}
        for customer in others.keys() - models[chosen].keys():
            _leave_out("only in another load model", others[customer], True, notes)
    return models[chosen]
