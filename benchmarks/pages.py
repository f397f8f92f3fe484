"""The figures that stand between markers in the manual, and the README's summary of them."""

import re
import textwrap
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "docs" / "performance.md", ROOT / "docs" / "validation.md"]
HEADLINE_CASES = {
    "IEEE 8500, poles only": "feeder-plans",
    "IEEE 118, DC cascades": "grid-plans",
    "ACTIVSg2000, DC cascades": "grid-plans",
    "IEEE 118, operators": "operator-plans",
}
HEADLINE_COLUMNS = ("Cut in risk", "By the best ranking", "By RAW", "Share of the possible saving")


def _split(name):
    """The page with these markers, and its text before, between and after them."""
    pattern = rf"(.*<!-- {name} -->\n)(.*)(<!-- end of {name} -->.*)"
    for page in PAGES:
        if found := re.fullmatch(pattern, page.read_text(encoding="utf-8"), re.DOTALL):
            return page, *found.groups()
    raise LookupError(f"no page has the markers of {name}")


def figures(name):
    return _split(name)[2].strip()


def rewrite(name, text):
    page, before, _, after = _split(name)
    page.write_text(f"{before}{text.strip()}\n{after}", encoding="utf-8", newline="\n")


def tables(name):
    """A section's tables by their first heading, each as {first cell: {heading: cell}}."""
    found = {}
    for block in re.findall(r"(?:^\|.*\n?)+", figures(name), re.MULTILINE):
        heads, _, *rows = (
            [cell.strip() for cell in line.strip("|").split("|")] for line in block.splitlines()
        )
        found[heads[0]] = {row[0]: dict(zip(heads, row, strict=True)) for row in rows}
    return found


def headline():
    lines = [f"| Case | {' | '.join(HEADLINE_COLUMNS)} |", "|---" * 5 + "|"]
    for case, section in HEADLINE_CASES.items():
        row = tables(section)["Case"][case]
        lines.append(f"| {case} | {' | '.join(row[column] for column in HEADLINE_COLUMNS)} |")
    paragraphs = (
        textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False)
        for text in (_calibration(), _hindcast())
    )
    return "\n\n".join(["\n".join(lines), *paragraphs])


def _calibration():
    rows = tables("calibrated-plans")["Plan"]
    before, ours, ranked = (
        float(rows[plan]["Share of the best known saving"].rstrip("%"))
        for plan in ("Not calibrated", "Calibrated", "`worst-performers`")
    )
    verdict = "more than" if ranked > ours else "less than" if ranked < ours else "as much as"
    slightly = "slightly " * (0 < abs(ranked - ours) < 2)
    return (
        "On `wooded-feeders`, a generated territory where trees cause most outages, "
        f"[calibration](docs/validation.md#calibration) takes the plan from {before}% of the best "
        f"known saving to {ours}%. Simply ranking by past outages (`worst-performers`) gets "
        f"{ranked}% there, {slightly}{verdict} the plan."
    )


def _hindcast():
    found = tables("hindcast")
    whole = found["Model"]["Poles and spans, each storm left out of its own fit"]
    biases = [float(row["Bias"]) for row in found["Storm left out"].values()]
    return (
        f"In a [hindcast](docs/validation.md#outages-in-real-hurricanes) of {len(biases)} real "
        "hurricanes, each left out of its own fit, the default model's share of customers out has "
        f"a bias of {whole['Bias']} points over all, and a mean error of "
        f"{whole['Mean absolute error']} points in a county. The bias in a single storm runs from "
        f"{min(biases):+.0f} to {max(biases):+.0f} points."
    )
