"""The IEEE 118-bus grid with the paper's fleet."""

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.networks import case118

from pp_inertia.converters.inputs.columns import set_column
from pp_inertia.converters.inputs.options import set_options
from pp_inertia.converters.inputs.profiles import set_profile
from pp_inertia.core.threads import in_turn
from pp_inertia.networks import ieee118_data as data
from pp_inertia.networks.common import (
    POWER_FACTOR,
    REACTANCE_PU,
    REACTIVE_SHARE,
    fraction,
    set_short_circuit_data,
    set_trip_shares,
)

_REQUIREMENT_MWS = 44_280.0
_PEAK_MW = _REQUIREMENT_MWS / 3.5
_RESPONSE_EUR_PER_MW_H = 2.0
_GROWTH = 3  # the peak is three times that of case118, and so is the grid
_RATING_MW = {"line": 450.0, "backbone": 1200.0}  # below and at 345 kV; transformers count as backbone


@in_turn
def ieee118(
    res_share: float = 0.4, *, realistic_errors: bool = False, fast_response: bool = False
) -> pp.pandapowerNet:
    """28 units, 8 PV and 2 wind plants and 10 batteries over a 24-hour day. The fleet is a reconstruction.

    Args:
        res_share: The renewables' available energy as a share of the day's demand; the paper uses 0.2 to 0.4.
        realistic_errors: Make the forecast error a share of each plant's forecast, in place of the paper's
            M = 0.5 MW and S = 1 MW.
        fast_response: Let the batteries sell frequency response too.

    Example::

        print(run_iauc(ieee118(res_share=0.3)))
    """
    res_share = fraction("res_share", res_share)
    net = case118()
    net.name = f"IEEE 118, {res_share:.0%} renewables"
    set_points = _set_points(net)
    _strengthen_grid(net)
    _add_demand(net)
    _replace_units(net)
    _add_renewables(net, res_share)
    set_trip_shares(net)
    _add_batteries(net)
    _add_voltage_control(net, set_points)
    set_short_circuit_data(net, net.gen["max_p_mw"] / POWER_FACTOR, REACTANCE_PU)
    if fast_response:
        set_column(net, "storage", "response_max_mw", net.storage["max_p_mw"])
        set_column(net, "storage", "response_cost_eur_per_mw_h", _RESPONSE_EUR_PER_MW_H)
    set_options(net, min_inertia_mws=_REQUIREMENT_MWS)
    if realistic_errors:
        solar = (net.sgen["type"] == "PV").to_numpy()
        set_column(net, "sgen", "error_std", np.where(solar, 0.08, 0.12))
        set_column(net, "sgen", "h_error_std_s", 0.3)
        set_options(net, error_correlation=0.3)
    else:
        set_options(net, error_mean_mw=0.5, error_std_mw=1.0)
    return net


def _set_points(case: pp.pandapowerNet) -> pd.Series:
    """By bus: that of case118's machine there, or else 1 per unit."""
    machines = pd.concat([case.gen.set_index("bus")["vm_pu"], case.ext_grid.set_index("bus")["vm_pu"]])
    return machines.reindex(case.bus.index, fill_value=1.0)


def _add_voltage_control(net: pp.pandapowerNet, set_points: pd.Series) -> None:
    """Plants and batteries hold their voltage too, in place of the 35 condensers of case118."""
    for table, most in ((net.gen, "max_p_mw"), (net.sgen, "sn_mva"), (net.storage, "max_p_mw")):
        table["vm_pu"] = set_points[table["bus"]].to_numpy()
        table["min_q_mvar"], table["max_q_mvar"] = -REACTIVE_SHARE * table[most], REACTIVE_SHARE * table[most]
    net.gen["max_q_mvar"] = net.gen["max_p_mw"] * np.tan(np.arccos(POWER_FACTOR))


def _strengthen_grid(net: pp.pandapowerNet) -> None:
    """Divide every impedance by the growth, and replace the placeholder ratings."""
    line, trafo = net.line, net.trafo
    line[["r_ohm_per_km", "x_ohm_per_km"]] /= _GROWTH
    line["c_nf_per_km"] *= _GROWTH * net.f_hz / 60
    net.f_hz = 60.0
    kv = net.bus["vn_kv"][line["from_bus"]].to_numpy()
    line["max_i_ka"] = np.where(kv >= 345, _RATING_MW["backbone"], _RATING_MW["line"]) / (np.sqrt(3) * kv)
    rerating = _RATING_MW["backbone"] / trafo["sn_mva"]
    for column in ("vk_percent", "vkr_percent"):
        trafo[column] *= rerating / _GROWTH
    trafo["i0_percent"] *= _GROWTH / rerating
    trafo["sn_mva"] = _RATING_MW["backbone"]
    net.shunt["q_mvar"] *= _GROWTH


def _add_demand(net: pp.pandapowerNet) -> None:
    net.load["p_mw"] *= _PEAK_MW / net.load["p_mw"].sum()
    net.load["q_mvar"] *= _GROWTH / 2  # the other half is taken as compensated
    shares = pd.DataFrame(np.outer(data.LOAD, net.load["p_mw"]), columns=net.load.index)
    set_profile(net, "load", "p_mw", shares)


def _replace_units(net: pp.pandapowerNet) -> None:
    for table in ("gen", "ext_grid", "poly_cost"):
        net[table] = net[table].iloc[:0]
    kind, bus, p_max, h_s, cost = (np.array(column) for column in zip(*data.UNITS, strict=True))
    technology = pd.DataFrame([data.TECHNOLOGIES[name] for name in kind])
    units = pp.create_gens(
        net,
        bus - 1,
        p_mw=p_max * _PEAK_MW / p_max.sum(),
        name=[f"SG {k + 1}" for k in range(len(bus))],
        type=kind.tolist(),
        min_p_mw=p_max * technology["min_share"].to_numpy(),
        max_p_mw=p_max.astype(float),
        slack=np.arange(len(bus)) == 0,
        controllable=True,
    )
    pp.create_poly_costs(
        net,
        units,
        "gen",
        cp0_eur=p_max * technology["no_load_per_mw"].to_numpy(),
        cp1_eur_per_mw=cost,
        cp2_eur_per_mw2=technology["rise"].to_numpy() / (2 * p_max),
    )
    ramp = p_max * technology["ramp_share"]
    columns = {
        "h_s": h_s,
        "min_up_h": technology["min_up_h"],
        "min_down_h": technology["min_down_h"],
        "ramp_up_mw_per_h": ramp,
        "ramp_down_mw_per_h": ramp,
        "startup_cost_eur": p_max * technology["startup_per_mw"],
    }
    for column, values in columns.items():
        set_column(net, "gen", column, np.asarray(values, dtype=float))
    set_column(net, "gen", "fast_start", kind == "ocgt")


def _add_renewables(net: pp.pandapowerNet, share: float) -> None:
    energy_mwh = share * _PEAK_MW * sum(data.LOAD)
    kinds = (
        ("PV", data.PV_BUSES, data.PV, data.PV_SHARE),
        ("wind", data.WIND_BUSES, data.WIND, 1 - data.PV_SHARE),
    )
    forecasts = {}
    for kind, buses, shape, part in kinds:
        capacity = energy_mwh * part / sum(shape) / len(buses)
        for number, bus in enumerate(buses, 1):
            name = f"{kind} {number}"
            plant = pp.create_sgen(net, bus - 1, capacity * shape[18], sn_mva=capacity, name=name, type=kind)
            forecasts[plant] = capacity * np.array(shape)
    set_column(net, "sgen", "h_s", 3.0)
    set_column(net, "sgen", "deload", np.where(net.sgen["type"] == "PV", 0.05, 0.10))
    set_profile(net, "sgen", "p_mw", pd.DataFrame(forecasts))


def _add_batteries(net: pp.pandapowerNet) -> None:
    for number, bus in enumerate(data.BATTERY_BUSES, 1):
        limits = {"min_p_mw": -50.0, "max_p_mw": 50.0, "min_e_mwh": 20.0, "max_e_mwh": 200.0}
        pp.create_storage(
            net, bus - 1, 0.0, soc_percent=50.0, name=f"battery {number}", controllable=True, **limits
        )
    set_column(net, "storage", "h_max_s", 11.0)
    set_column(net, "storage", "efficiency", 0.95)
