"""Plotly figures for notebooks."""

from textwrap import wrap

import numpy as np
import plotly.graph_objects as go

from hardenopt.report import charts, style, sweeps, tables, words
from hardenopt.report.charts import Chart, text
from hardenopt.report.places import places
from hardenopt.results.effects import Effects
from hardenopt.results.plans import SolutionData, SweepData

_TOP = 15
# Beyond this many points, SVG is too slow to pan and WebGL takes over.
_MOST_IN_SVG = 5000


def sweep_figures(sweep: SweepData) -> dict[str, go.Figure]:
    return _labeled({"frontier": charts.frontier(sweep)}, sweep.points, sweep.about.made_up)


def solution_figures(result: SolutionData, effects: Effects) -> dict[str, go.Figure]:
    specs = {
        "comparison": charts.comparison(result),
        "map": _map(result),
        "return_periods": charts.return_periods(result),
        "importance": _importance(result),
    }
    if len(result.before.by_hazard) > 1:
        specs["return_periods_by_hazard"] = charts.return_periods(result, by_hazard=True)
    if effects.restoration:
        rarest = tables.event_classes(effects.restoration[0])[-1]
        title = {"title": {"text": words.event_class(rarest), "x": 1, "xanchor": "right"}}
        specs["restoration"] = charts.restoration(*effects.restoration, rarest)
        specs["restoration"]["layout"] |= title
    if effects.costs:
        specs["life_cycle_cost"] = charts.life_cycle(effects.costs)
        specs["payback"] = charts.payback(effects.costs)
    in_costs = effects.costs.about.made_up if effects.costs else ()
    return _labeled(specs, (result,), result.about.made_up + in_costs)


def _labeled(
    specs: dict[str, Chart], points: tuple[SolutionData, ...], made_up: tuple[str, ...]
) -> dict[str, go.Figure]:
    """A figure travels without the report, so it says how it was found and what is made up."""
    made = {name: go.Figure(spec) for name, spec in specs.items()}
    notes = sweeps.methods(points)
    if made_up:
        notes.append(f"Made up, not real data: {'; '.join(dict.fromkeys(made_up))}.")
    for figure in made.values():
        figure.update_layout(template="none")
        if note := "<br>".join(text(line) for own in notes for line in wrap(own, 110)):
            corner = {"xref": "paper", "yref": "paper", "x": 0, "y": 0, "yanchor": "top"}
            looks = {"showarrow": False, "align": "left", "font": {"size": 11}, "yshift": -55}
            figure.add_annotation(text=note, **corner, **looks)
            figure.update_layout(margin={"b": 80 + 14 * note.count("<br>"), "t": 40})
    return made


def _importance(point: SolutionData) -> Chart:
    top = tables.importance(point).head(_TOP)
    bars = charts.bars(top["kind"] + " " + top["place"], top["raw"], style.BASELINE)
    x = {"title": "Risk achievement worth (RAW)"}
    return charts.chart([bars], x, {"autorange": "reversed"}, hovermode="closest")


def _map(point: SolutionData) -> Chart:
    study, at, assets = point._study, places(point._study), point.assets
    kind = "scattergl" if len(assets) + len(study.lines) > _MOST_IN_SVG else "scatter"
    start, end = (at.buses[side] for side in study.ends)
    bought = point.plan["target"][point.plan["action"] == "build"]
    exists = (study.lines.texts("status") != "candidate") | study.lines.listed_in(bought)
    rates = assets["failures_per_year"]
    shading = {
        "size": 4,
        "color": rates.tolist(),
        "colorscale": [[0, "#c9d0d6"], [1, style.INK]],
        "colorbar": {"title": {"text": "Failures a year,<br>without upgrades"}, "thickness": 12},
    }
    labels = [
        f"{text(id_)}<br>{words.number(rate, 2)} failures a year<br>RAW {words.number(raw, 3)}"
        for id_, rate, raw in zip(assets["id"], rates, assets["raw"], strict=True)
    ]
    traces = [charts.wires(at.paths(study, exists), type=kind, name="Lines")]
    traces.append(charts.spots(at.assets, type=kind, name="Assets", marker=shading, text=labels))
    asset, line = tables.targets(point)
    spots = np.where(asset[:, None] >= 0, at.assets[asset], (start[line] + end[line]) / 2)
    for work, mark in style.marks((point,)).items():
        own = (point.plan["work"] == work).to_numpy()
        rows, xy = point.plan[own], spots[own]
        labels = [f"{text(r.upgrade)}<br>{words.money(r.cost, point)}" for r in rows.itertuples()]
        marker = {"color": mark["color"], "symbol": mark["shape"], "size": 9}
        traces.append(charts.spots(xy, type=kind, name=text(work), marker=marker, text=labels))
    return charts.network_map(traces, at.schematic, height=600)
