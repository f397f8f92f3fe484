"""The manual agrees with the product."""

import re
import runpy
from pathlib import Path

import pytest
from typer.main import get_command

from benchmarks import pages
from benchmarks.__main__ import PRINTED_ONLY, SECTIONS
from hardenopt.cli import app

ROOT = Path(__file__).resolve().parents[1]
CONTENTS = ROOT / "docs" / "README.md"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCES = ("hardenopt", "models", "instances", "scripts", "benchmarks", "examples", "tests")


def text(path):
    return path.read_text(encoding="utf-8", errors="replace")


def leads_somewhere(target, anchor):
    if not (anchor and target.is_file()):
        return target.exists()
    headings = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
    return anchor in {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}


def test_the_format_page_is_that_of_the_schema():
    script = runpy.run_path(ROOT / "scripts" / "format_page.py")
    assert text(script["PAGE"]) == script["page"]()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_the_contents_to_every_page(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        assert leads_somewhere(page.parent / path if path else page, anchor), f"{path}#{anchor}"
    for path in re.findall(rf"[` ]((?:{'|'.join(SOURCES)})/[\w./-]*(?:\.py|\.toml))", text(page)):
        assert (ROOT / path).exists(), path
    assert page.name == "README.md" or f"({page.name})" in text(CONTENTS)


def test_every_page_that_the_source_names_exists():
    named = {
        (file.relative_to(ROOT), *found)
        for folder in SOURCES
        for file in (ROOT / folder).rglob("*")
        if file.suffix in (".py", ".toml", ".html", ".js")
        for found in re.findall(r"\b(docs/[\w-]+\.md)(?:#([\w-]+))?", text(file))
    }
    assert named
    assert not [found for found in named if not leads_somewhere(ROOT / found[1], found[2])]


def test_every_command_is_listed():
    listed = text(ROOT / "docs" / "commands.md")
    assert not [name for name in get_command(app).commands if f"`{name}" not in listed]


@pytest.mark.parametrize("name", ["README.md", "docs/python.md"])
def test_the_python_examples_run(name, capsys):
    (example,) = re.findall(r"```python\n(.*?)```", text(ROOT / name), re.DOTALL)
    exec(example, {})
    assert re.search(r"\d\.\d", capsys.readouterr().out)


def test_each_benchmark_has_one_place_in_the_manual():
    markers = [name for page in PAGES for name in re.findall(r"<!-- (\S+) -->", text(page))]
    assert sorted(markers) == sorted([*SECTIONS, "hardware", "headline"])
    assert all(pages.figures(name) for name in markers)
    run = {command.split()[0] for command in (SECTIONS | PRINTED_ONLY).values()}
    scripts = {file.stem for file in ROOT.glob("benchmarks/[!_]*.py") if "__main__" in text(file)}
    assert run == scripts


def test_the_readme_repeats_the_measured_figures():
    assert pages.figures("headline") == pages.headline()


def test_rewriting_a_section_leaves_the_rest_of_its_page(tmp_path, monkeypatch):
    page = tmp_path / "page.md"
    layout = "A\n<!-- x-y -->\n1\n<!-- end of x-y -->\n<!-- x -->\n{}\n<!-- end of x -->\nB\n"
    page.write_text(layout.format("old"))
    monkeypatch.setattr(pages, "PAGES", [page])
    pages.rewrite("x", "\nnew \\1\n\n")
    assert page.read_text() == layout.format("new \\1")
