"""The coefficients of ``poly_cost``, handled as if they were columns of the element's own table."""

from math import inf

import pandas as pd
from pandapower import create_poly_costs, pandapowerNet

from pp_inertia.converters.files.reading import FileReading
from pp_inertia.core.columns import UNIT_TABLES, Column
from pp_inertia.core.problems import listing

_TABLES = (*UNIT_TABLES, "storage", "dcline")
COST_COLUMNS = (
    Column("cp0_eur", _TABLES, "€/h", "The constant term of `poly_cost`", 0.0, low=-inf, ours=False),
    Column("cp1_eur_per_mw", _TABLES, "€/MWh", "Its linear term", 0.0, low=-inf, ours=False),
    Column("cp2_eur_per_mw2", _TABLES, "€/MW²h", "Its quadratic term", 0.0, ours=False),
)
COST_NAMES = [column.name for column in COST_COLUMNS]


def with_costs(net: pandapowerNet, et: str) -> pd.DataFrame:
    """The element table with its coefficients, which are NaN where an element has no ``poly_cost``."""
    costs = net.poly_cost[net.poly_cost["et"] == et].drop_duplicates("element").set_index("element")
    return net[et].assign(**{name: costs[name].reindex(net[et].index) for name in COST_NAMES})


def set_cost(reading: FileReading, source: str, et: str, name: str, values: dict[int, float | str]) -> None:
    net = reading.draft
    if both := sorted(values.keys() & set(net.pwl_cost["element"][net.pwl_cost["et"] == et])):
        reading.fault(source, f"{et} {listing(both)} has a pwl_cost, so leave {name} empty or drop that cost")
        return
    costs = reading.own("poly_cost")
    if new := sorted(values.keys() - set(costs["element"][costs["et"] == et])):
        create_poly_costs(net, new, et, 0.0, check=False)
    costs = net.poly_cost
    rows = (costs["et"] == et) & costs["element"].isin(values)
    costs[name] = costs[name].astype(float).mask(rows, costs["element"].map(values))
