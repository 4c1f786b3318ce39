import copy

import openpyxl
import pandapower as pp
import pytest


@pytest.fixture(scope="session")
def _net():
    net = pp.create_empty_network()
    bus = pp.create_bus(net, 110)
    pp.create_ext_grid(net, bus, name="Import")
    pp.create_loads(net, [bus] * 3, 10, name=["North", "Süd", "서울"], index=[0, 1, 7])
    pp.create_gens(net, [bus] * 2, 50, name=["Coal", "Gas"], min_p_mw=10, max_p_mw=100, index=[0, 4])
    pp.create_sgen(net, bus, 20, name="Wind", type="WP")
    pp.create_storage(net, bus, 0, 40, name="Battery", min_p_mw=-10, max_p_mw=10, soc_percent=20)
    pp.create_poly_cost(net, 0, "gen", 20, cp0_eur=100)
    return net


@pytest.fixture
def net(_net):
    return copy.deepcopy(_net)


@pytest.fixture
def csv(tmp_path):
    def save(text, name="data.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


@pytest.fixture
def xlsx(tmp_path):
    """Save {title: rows}; `edit` gets the workbook first."""

    def save(sheets, edit=None):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
        if edit:
            edit(book)
        book.save(tmp_path / "data.xlsx")
        return tmp_path / "data.xlsx"

    return save
