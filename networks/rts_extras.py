"""What RTS-GMLC's files hold beyond the default net: reservoirs, emission rates and reserve zones."""

import numpy as np
import pandapower as pp
import pandas as pd

from pp_inertia.converters.formats.assemble import add_elements
from pp_inertia.converters.formats.records import Records
from pp_inertia.converters.inputs.columns import set_column
from pp_inertia.converters.inputs.limit_table import create_limit
from pp_inertia.networks.rts_tables import heads_of, heat_curves

_T_PER_LB = 0.45359237e-3


def add_reservoirs(net: pp.pandapowerNet, plants: Records, stores: Records) -> None:
    """Each plant becomes storage that its series fills, and that cannot charge from the grid."""
    heads = heads_of(plants, stores)
    volume = heads.number("Max Volume GWh")
    heads.refuse(volume <= 0, "Max Volume GWh", "a number above 0")
    columns = {
        "bus": plants.whole("Bus ID"),
        "name": plants.text("GEN UID"),
        "type": plants.text("Category"),
        "p_mw": -plants.number("MW Inj"),
        "min_p_mw": -plants.number("PMax MW"),
        "max_p_mw": 0.0,
        "max_e_mwh": 1000 * volume,
        "soc_percent": 100 * heads.number("Initial Volume GWh") / volume,
        "efficiency": 1.0,
        "controllable": True,
    }
    add_elements(net, "storage", pd.DataFrame(columns, index=plants.index))


def add_emissions(net: pp.pandapowerNet, gen: Records) -> None:
    """At each unit's average heat rate at full output."""
    units = gen.in_order(net.gen.index)
    mw, heat = (np.nanmax(points, axis=1) for points in heat_curves(units))
    per_mwh = np.divide(heat, mw, out=np.zeros_like(heat), where=mw > 0)
    set_column(net, "gen", "co2_t_per_mwh", per_mwh * units.number("Emissions CO2 Lbs/MMBTU") * _T_PER_LB)


def add_reserve_zones(net: pp.pandapowerNet, products: Records, required: dict[str, pd.Series]) -> None:
    """Each area's eligible units hold its requirement, and each only what it can ramp in the time allowed."""
    areas = net.bus["area"][net.gen["bus"]].astype(int).astype(str).to_numpy()
    for area, series in required.items():
        product = products.where(products.text("Reserve Product") == series.name)
        if len(product) != 1:
            raise products.source.error("", f"expected one row for {series.name}; the file may be cut short")
        kinds = (product.text("Eligible Device SubCategories")[0] or "").strip("()").split(",")
        units = net.gen[(areas == area) & net.gen["type"].isin([kind.strip() for kind in kinds])]
        in_time = units["ramp_up_mw_per_h"] * product.number("Timeframe (sec)")[0] / 3600
        set_column(net, "gen", "reserve_max_mw", in_time)
        create_limit(net, str(series.name), "reserve_mw", {"gen": units.index}, low=tuple(series))
