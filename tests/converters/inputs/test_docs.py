"""The tables in the docs come from the code. Run this file with Python to rewrite them."""

import math
import re
from pathlib import Path

import pytest

from pp_inertia.converters.inputs import screening
from pp_inertia.converters.inputs.machines import TYPICAL_H_S
from pp_inertia.core.columns import COLUMNS, ELEMENT_TABLES
from pp_inertia.core.option_checks import FIELDS, RULES, allowed

DOCS = Path(__file__).resolve().parents[3] / "docs"
USUAL_TABLES = {"units": 3, "branches": 4, "candidates": 4}
PAGES = ("inputs.md", "options.md")


def markdown(heading, rows):
    return "".join(f"| {' | '.join(row)} |\n" for row in [heading, ["---"] * len(heading), *rows])


def default_of(column):
    if column.required:
        return "required"
    if column.unset or math.isnan(column.default):
        return column.unset
    if column.kind == "flag":
        return str(bool(column.default))
    return "no limit" if math.isinf(column.default) else f"{column.default:g}"


def column_table(group):
    rows = []
    for column in (column for column in COLUMNS if column.group == group):
        name = f"`{column.name}`" + ("" if column.ours or group == "pandapower" else "†")
        tables = "all elements" if column.tables == ELEMENT_TABLES else ", ".join(column.tables)
        if group in ("pandapower", "strength") or len(column.tables) < USUAL_TABLES.get(group, 0):
            name += f" ({tables})"
        values = column.allowed + ("; may vary" if column.profile else "")
        rows.append([name, column.unit, values, default_of(column), column.meaning])
    return markdown(["Column", "Unit", "Values", "If empty", "Meaning"], rows)


def table(name):
    if name == "options":
        rows = [
            [f"`{option}`", f"`{FIELDS[option].default!r}`", allowed(rule), rule.meaning]
            for option, rule in RULES.items()
        ]
        return markdown(["Option", "Default", "Values", "Meaning"], rows)
    if name == "typical":
        rows = [[words.replace("|", ", "), f"{h_s:g}"] for words, h_s in TYPICAL_H_S.items()]
        return markdown(["A word in `type`", "`h_s`"], rows)
    if name == "limits":
        rows = [
            ["`run_iauc`", "buses, branches and elements", f"{screening.MAX_ELEMENT_STEPS:,}"],
            [
                "`run_iauc`",
                "units, renewables, scheduled storage, links and bids",
                f"{screening.MAX_SCHEDULED_STEPS:,}",
            ],
            ["`run_rolling`", "buses, branches and elements", f"{screening.MAX_ROLLING_STEPS:,}"],
        ]
        return markdown(["Call", "Steps times the number of", "At most"], rows)
    return column_table(name)


def rewritten(page):
    pattern = r"(<!-- table: (\w+) -->\n).*?(<!-- end of table -->)"
    text, count = re.subn(
        pattern, lambda m: f"{m[1]}\n{table(m[2])}\n{m[3]}", (DOCS / page).read_text("utf-8"), flags=re.DOTALL
    )
    assert count
    return text


@pytest.mark.parametrize("page", PAGES)
def test_the_tables_match_the_code(page):
    assert (DOCS / page).read_text("utf-8") == rewritten(page), (
        "run: python tests/converters/inputs/test_docs.py"
    )


def test_every_column_of_ours_is_documented():
    text = (DOCS / "inputs.md").read_text("utf-8")
    assert [column.name for column in COLUMNS if column.ours and f"| `{column.name}`" not in text] == []


if __name__ == "__main__":
    for page in PAGES:
        (DOCS / page).write_text(rewritten(page), "utf-8")
