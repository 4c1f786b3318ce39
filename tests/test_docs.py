"""The examples of the README and the docs run, and their links lead somewhere."""

import os
import re
import sys
from pathlib import Path

import matplotlib
import pyomo.environ  # noqa: F401  (it looks for gurobipy, so it comes before that is hidden)
import pytest

from pp_inertia.model import families
from pp_inertia.model.constraints import CONSTRAINTS
from pp_inertia.model.products import services
from pp_inertia.pricing import registry

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md"]
PAGES += sorted(page for page in (ROOT / "docs").glob("*.md") if page.name != "contributing.md")  # a copy
BLOCK = re.compile(
    r"(?P<skip><!-- needs files -->\s*)?```python\n(?P<code>.*?)```(?:\s*```text\n(?P<shown>.*?)```)?",
    re.DOTALL,
)
NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?")
VARIES = re.compile(r"\bin [\d.,]+ s\b|\bgap (?:of )?[\d.]+ ?%")
LINK = re.compile(r"\]\(([^)#:]*)(?:#([^)]*))?\)")


def text_of(page):
    return page.read_text(encoding="utf-8")


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)$", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def agree(shown, printed):
    """The same words and, to 1%, the same numbers. A last line of `...` stands for the rest."""
    shown, printed = (VARIES.sub("", text).rstrip().splitlines() for text in (shown, printed))
    if shown[-1:] == ["..."]:
        shown, printed = shown[:-1], printed[: len(shown) - 1]
    texts = ["\n".join(lines) for lines in (shown, printed)]
    words = [NUMBER.sub(" # ", text).split() for text in texts]
    numbers = [[float(n.replace(",", "")) for n in NUMBER.findall(text)] for text in texts]
    return words[0] == words[1] and numbers[0] == pytest.approx(numbers[1], rel=0.01, abs=1e-6)


def test_outputs_agree_only_in_words_and_numbers():
    assert agree("cost 1,000 in 2.0 s\n...", "cost  1,002 in 9 s\nmore")
    assert not agree("cost 1,000", "cost 1,100")
    assert not agree("secure", "not secure")
    assert not agree("", "something")


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(text_of(p))], ids=lambda p: p.name)
@pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    """With UPDATE_DOCS=1, an output that no longer agrees is written into the page."""
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "gurobipy", None)  # the pages show what a plain install prints
    monkeypatch.setattr(registry, "_SCHEMES", dict(registry._SCHEMES))
    names = {"__name__": "__main__"}

    def run(block):
        code = compile(block["code"], str(page), "exec")
        if block["skip"]:
            return block[0]
        exec(code, names)
        printed, shown = capsys.readouterr().out, block["shown"]
        if shown is None or agree(shown, printed):
            return block[0]
        assert os.environ.get("UPDATE_DOCS"), f"the page shows\n{shown}\nbut the example prints\n{printed}"
        lines = [line.rstrip() for line in printed.splitlines()]
        if shown.endswith("...\n"):
            lines = [*lines[: shown.count("\n") - 1], "..."]
        return block.string[block.start() : block.start("shown")] + "\n".join(lines) + "\n```"

    before = text_of(page)
    if (after := BLOCK.sub(run, before)) != before:
        page.write_text(after, encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", text_of(page), flags=re.DOTALL)
    for path, anchor in LINK.findall(prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_of(target), f"{path}#{anchor}"


def test_the_site_lists_every_page():
    trees = re.findall(r"```\{toctree\}(.*?)```", text_of(ROOT / "docs" / "index.md"), re.DOTALL)
    assert {page.stem for page in PAGES[2:]} - {"index"} <= set("".join(trees).split())


def test_the_model_has_each_family_of_rows_with_its_data_and_its_place_in_the_paper():
    sections = re.findall(r"^\*In Pyomo:\*(.*?)\n(.*?)^#", text_of(ROOT / "docs" / "model.md"), re.M | re.S)
    named = [name for heading, _ in sections for name in re.findall(r"`(\w+)`", heading)]
    declared = {name for constraint in CONSTRAINTS for name in constraint.families}
    rows = {*families._ROWS, *families._EXPORTED, *declared, *(each.row for each in services() if each.row)}
    variables = {name for name in rows if name.endswith(("_mw", "_mws", "_eur"))}
    rows -= {*variables, "angle", "charging", "side_has_inertia", "losses"}  # the last is not exported
    assert sorted(named) == sorted(rows)
    inputs = "".join(text_of(ROOT / "docs" / name) for name in ("inputs.md", "options.md"))
    for heading, text in sections:
        fed_by = " ".join(re.findall(r"\*(?:Columns|Options):\*(.*?)(?:\n\n|$)", text, re.S))
        names = set(re.findall(r"(?<!\[)`(\w+)`", fed_by))
        assert "*Paper:*" in text and names, heading
        assert not {name for name in names if f"`{name}`" not in inputs}, heading
