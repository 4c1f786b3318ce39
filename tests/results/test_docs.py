import dataclasses
import re
from pathlib import Path

import pytest

from pp_inertia import Result
from pp_inertia.results.layout import COLUMNS, empty_table
from tests.results.tools import result_tables, solved

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")
PAGE = (Path(__file__).resolve().parents[2] / "docs" / "results.md").read_text("utf-8")
SECTIONS = dict(section.split("\n", 1) for section in re.split(r"^#+ ", PAGE, flags=re.MULTILINE)[1:])


def names(text):
    return re.findall(r"`(\w+)`", text)


def described(section):
    """The keys in its opening words, then the first cell of each row."""
    keys = re.match(r"\s*By ([`\w, ]+)", section)
    cells = re.findall(r"^\| (`[^|]+)\|", section, flags=re.MULTILINE)
    return names(" ".join([keys[1] if keys else "", *cells]))


def test_every_table_and_column_is_described():
    real = result_tables(solved())
    assert set(real) == set(re.findall(r"`(res_iauc_\w+)`", PAGE))
    documented = {name: text for title, text in SECTIONS.items() for name in names(title) if name in real}
    assert set(documented) == set(COLUMNS)
    for name, text in documented.items():
        only_sgen = [] if name == "res_iauc_sgen" else re.findall(r"`(\w+)` \| Only for sgens", text)
        assert [column for column in described(text) if column not in only_sgen] == list(real[name]), name


def test_every_attribute_of_the_result_is_described():
    public = [field.name for field in dataclasses.fields(Result) if not field.name.startswith("_")]
    assert described(SECTIONS["The `Result`"]) == public


def test_an_empty_table_has_the_columns_and_types_of_a_real_one():
    net = solved()
    for name in COLUMNS:
        assert list(empty_table(name).dtypes.items()) == list(net[name].dtypes.items()), name
