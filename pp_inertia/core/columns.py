"""The one table of input columns: type, unit, default, range and meaning. Checks and docs come from it."""

from dataclasses import dataclass
from math import inf, nan
from typing import Any

import numpy as np

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.option_checks import LARGEST, TOO_LARGE, span


@dataclass(frozen=True)
class Column:
    name: str
    tables: tuple[str, ...]
    unit: str
    meaning: str
    default: float = nan  # what an empty cell is read as; NaN leaves it to the reader
    unset: str = ""  # the default in words, where it is not one number
    kind: str = "number"  # "number", "flag" or "text"
    low: float = 0.0
    high: float = inf
    above_low: bool = False  # `low` itself is refused
    unlimited: bool = False  # may be infinite
    required: bool = False
    profile: bool = False  # may vary by step
    ours: bool = True  # False for pandapower's own
    usual: tuple[float, float, str] | None = None  # a size outside this range suggests that other unit
    inert: bool = False  # no result of a run depends on it
    group: str = ""  # the table of the docs that shows it

    @property
    def allowed(self) -> str:
        words = {"flag": "True or False", "text": "text"}
        return words.get(self.kind, f"a number{span(self.low, self.high, self.above_low)}")

    def expected(self, value: float) -> str:
        """What to tell someone who gave a value that is refused."""
        if self._largest < abs(value) < inf:
            return self.allowed + TOO_LARGE
        return self.allowed + (" (a fraction, not a percentage)" if self.high == 1 < value <= 100 else "")

    def refuses(self, values: Floats) -> Bools:
        """Which values are out of range. An empty cell is not."""
        if self.kind == "flag":
            return ~np.isnan(values) & (values != 0) & (values != 1)
        too_low = values <= self.low if self.above_low else values < self.low
        huge = (np.isinf(values) | (np.abs(values) > self._largest)) & (not self.unlimited)
        return too_low | (values > self.high) | huge

    @property
    def _largest(self) -> float:
        """Money and power that is no mere limit go into the solver as they are."""
        as_given = self.unit.startswith("€") or self.name in (
            "p_mw",
            "scaling",
            "min_fault_level_mva",
            "min_scr",
        )
        return LARGEST if as_given else inf


def column_group(group: str, usual_tables: str, *rows: tuple[Any, ...], **shared: Any) -> list[Column]:
    """Each row is a name (or several alike), a unit, a meaning and the fields that differ from `shared`."""
    columns = []
    for names, unit, meaning, fields in rows:
        fields = {**shared, **fields}
        tables = tuple(fields.pop("tables", usual_tables).split())
        columns += [Column(name, tables, unit, meaning, group=group, **fields) for name in names.split()]
    return columns


UNLIMITED = 1e9  # pandapower's placeholder for "no limit"; unlike inf, it survives to_json

UNIT_TABLES = ("gen", "ext_grid", "sgen")
DEMAND_TABLES = ("load", "motor", "ward", "xward", "shunt", "asymmetric_load", "asymmetric_sgen")
ELEMENT_TABLES = (*UNIT_TABLES, "storage", "dcline", *DEMAND_TABLES)
BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance", "switch")
CAPITAL_COLUMNS = (
    "capital_cost_eur_per_year",
    "capital_cost_eur_per_mw_year",
    "capital_cost_eur_per_mwh_year",
)
POLY_COLUMNS = ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur")

_SIGNED = {"low": -inf}
_ZERO = {"default": 0.0}
_POSITIVE = {"above_low": True}
_FLAG = {"kind": "flag"}
_NO_LIMIT = {"default": inf, "unlimited": True}
_LIMIT = {"low": -inf, "unlimited": True, "profile": True, "ours": False}
_NEEDED = {"required": True, "low": -inf}
_VARYING = {"default": 0.0, "profile": True}
_LOADING = {"unlimited": True, "profile": True, "ours": False, "usual": (2, inf, "per unit")}
_PERCENT = {"high": 100, "usual": (1.001, inf, "per unit")}
_ANY_BRANCH = " ".join(BRANCH_TABLES)
_EFFICIENCY = {"high": 1, "above_low": True, "unset": "`efficiency`"}

# fmt: off
COLUMNS: tuple[Column, ...] = (
    *column_group(
        "units", "gen ext_grid sgen",
        ("min_p_mw", "MW", "The least output while online; for a renewable, the least it is curtailed to",
         {**_LIMIT, "unset": "0; `ext_grid`: no limit"}),
        ("max_p_mw", "MW", "The most output; 0 for a synchronous condenser",
         {**_LIMIT, "unset": "`p_mw`·`scaling`, else `sn_mva`; `ext_grid`: no limit"}),
        ("controllable", "", "False holds a gen online at `p_mw`·`scaling`",
         {**_FLAG, "tables": "gen", "default": 1.0, "ours": False}),
        ("committable", "", "The unit may be switched on and off; makes an sgen a unit",
         {**_FLAG, "unset": "True; `ext_grid`: False"}),
        ("must_run", "", "Online whenever in service", {**_FLAG, "unset": "False"}),
        ("fast_start", "", "May be started in real time", {**_FLAG, **_ZERO, "inert": True}),
        ("condenser_mw", "MW", "What it draws to turn without generating", {"unset": "it cannot"}),
        ("h_s", "s", "The inertia constant H",
         {"high": 1000, "unset": "by `type`, else 5; `ext_grid` and renewables: 0",
          "usual": (0, 100, "MW·s")}),
        ("h_base_mva", "MVA", "The base of `h_s`", {"unset": "`max_p_mw`; renewables: the available power"}),
        ("min_up_h", "h", "The least time online", _ZERO),
        ("min_down_h", "h", "The least time offline", _ZERO),
        ("ramp_up_mw_per_h", "MW/h", "The fastest rise in output", _NO_LIMIT),
        ("ramp_down_mw_per_h", "MW/h", "The fastest fall in output", _NO_LIMIT),
        ("startup_ramp_mw", "MW", "The most output in the first step online",
         {"unlimited": True, "unset": "the larger of `min_p_mw` and a step's ramp"}),
        ("shutdown_ramp_mw", "MW", "The most output in the last step online",
         {"unlimited": True, "unset": "the larger of `min_p_mw` and a step's ramp"}),
        ("no_load_cost_eur_per_h", "€/h", "Added to the cost curve while online", {**_ZERO, **_SIGNED}),
        ("startup_cost_eur", "€", "The cost of a start", _ZERO),
        ("startup_cost_after", "", "The cost of a start after so many hours offline: `10h=900; 24h=1500`",
         {"kind": "text"}),
        ("shutdown_cost_eur", "€", "The cost of a stop", _ZERO),
        ("initial_status_h", "h", "Time online (+) or offline (−) before the first step",
         {**_SIGNED, "unlimited": True, "unset": "a free first step"}),
        ("initial_p_mw", "MW", "Output before the first step", {**_SIGNED, "unset": "no ramp into step 0"}),
        ("reserve_max_mw", "MW", "The most spinning reserve it may hold", _NO_LIMIT),
        ("co2_t_per_mwh", "t/MWh", "The emissions for each MWh of output",
         {**_ZERO, **_SIGNED, "usual": (0, 5, "kg/MWh")}),
    ),
    *column_group(
        "governors", "gen ext_grid sgen storage",
        ("t_reheat_s", "s", "The governor's reheat time constant",
         {"default": 8.0, **_POSITIVE, "unset": "8; hydro: Kundur's rule"}),
        ("f_hp", "", "The share of the governor's answer that comes at once",
         {"default": 0.3, "high": 1, "unset": "0.3; hydro: Kundur's rule"}),
        ("km", "", "The mechanical power gain", {"default": 0.95, "high": 1}),
        ("t_governor_s", "s", "The governor's own lag", {**_ZERO, "usual": (0, 60, "ms")}),
        ("t_water_s", "s", "The water starting time, which makes it a hydro governor",
         {**_ZERO, "high": 100}),
    ),
    *column_group(
        "renewables", "sgen",
        ("curtailable", "", "May run below its available power",
         {**_FLAG, "unset": "True for PV, wind and `h_max_s`"}),
        ("deload", "", "The share of the available power that is held back", {**_ZERO, "high": 1}),
        ("error_mean", "", "The mean shortfall, as a share of the available power",
         {**_ZERO, "low": -1, "high": 1, "profile": True}),
        ("error_std", "", "Its standard deviation, as such a share", {**_ZERO, "high": 1, "profile": True}),
        ("h_error_mean_s", "s", "The mean shortfall of `h_s`", {**_ZERO, **_SIGNED, "profile": True}),
        ("h_error_std_s", "s", "Its standard deviation", {**_ZERO, "profile": True}),
        ("h_max_s", "s", "The most inertia it may choose to offer by holding power back",
         {**_ZERO, "high": 1000}),
        ("min_scr", "", "The fault level that it needs at its bus, in MVA for each MW", _ZERO),
    ),
    *column_group(
        "storage", "storage",
        ("controllable", "", "False holds it at `p_mw`·`scaling`",
         {**_FLAG, "default": 1.0, "ours": False}),
        ("max_p_mw", "MW", "The most charging power", _LIMIT),
        ("min_p_mw", "MW", "The most discharging power, as a negative number", _LIMIT),
        ("max_e_mwh", "MWh", "The most stored energy", {"ours": False, "unlimited": True, "profile": True}),
        ("min_e_mwh", "MWh", "The least stored energy", {**_VARYING, "ours": False}),
        ("soc_percent", "%", "The energy at the start, of `max_e_mwh`",
         {**_PERCENT, "ours": False, "unset": "half-way between the limits"}),
        ("end_soc_percent", "%", "The least energy at the end", {**_PERCENT, "unset": "as at the start"}),
        ("cyclic", "", "It chooses its first level, and ends at it", {**_FLAG, **_ZERO}),
        ("efficiency", "", "One-way efficiency", {"default": 1.0, "high": 1, **_POSITIVE}),
        ("charge_efficiency", "", "The share of the power drawn that is stored", _EFFICIENCY),
        ("discharge_efficiency", "", "The share of the energy taken that reaches the grid", _EFFICIENCY),
        ("standing_loss_percent_per_h", "%/h", "The share of the stored energy that is lost in an hour",
         {**_ZERO, "high": 100}),
        ("inflow_mw", "MW", "Natural inflow, which may be spilled at no cost", _VARYING),
        ("discharge_cost_eur_per_mwh", "€/MWh", "Wear, or the value of the water", _VARYING),
        ("reserve_max_mw", "MW", "The most spinning reserve it may hold", {**_ZERO, "unlimited": True}),
        ("ramp_up_mw_per_h", "MW/h", "The fastest rise in discharge less charge", _NO_LIMIT),
        ("ramp_down_mw_per_h", "MW/h", "The fastest fall in it", _NO_LIMIT),
        ("h_max_s", "s", "The most inertia it can offer, on its discharging power", {**_ZERO, "high": 1000}),
        ("h_s", "s", "The inertia constant, which makes it a synchronous machine", {"high": 1000}),
        ("h_base_mva", "MVA", "The base of `h_s`", {"unset": "its discharging power"}),
        ("min_charge_mw", "MW", "The least power of such a machine while it pumps", _ZERO),
        ("min_discharge_mw", "MW", "The least while it generates", _ZERO),
        ("condenser_mw", "MW", "What it draws to turn while it does neither", {"unset": "it cannot"}),
        ("startup_cost_eur", "€", "The cost of its start", _ZERO),
    ),
    *column_group(
        "dcline", "dcline",
        ("max_p_mw", "MW", "The most power sent from `from_bus`", {**_LIMIT, "unset": "held at `p_mw`"}),
        ("min_p_mw", "MW", "The least; if negative, power may be sent from `to_bus`",
         {**_LIMIT, "ours": True, "unset": "−`max_p_mw`"}),
        ("loss_percent", "%", "The loss on the power sent", {**_ZERO, "high": 99, "ours": False}),
        ("loss_mw", "MW", "The fixed loss", {**_ZERO, "ours": False}),
        ("ramp_up_mw_per_h", "MW/h", "The fastest rise in the power sent from `from_bus`", _NO_LIMIT),
        ("ramp_down_mw_per_h", "MW/h", "The fastest fall in it", _NO_LIMIT),
    ),
    *column_group(
        "loads", "load",
        ("controllable", "", "With a cost and `max_p_mw`, the load bids", {**_FLAG, **_ZERO, "ours": False}),
        ("min_p_mw", "MW", "The least that a load that bids takes", {**_LIMIT, "unset": "0"}),
        ("max_p_mw", "MW", "The most that it takes", _LIMIT),
    ),
    *column_group(
        "security", "gen ext_grid sgen storage dcline load",
        ("trip_share", "", "The share of the element that can be lost at once; 0 if it never trips",
         {"high": 1, "unset": "1; loads, fixed injections and unrated grids: 0 unless in a group"}),
        ("trip_group", "", "Elements with one name trip together", {"kind": "text"}),
        ("response_max_mw", "MW", "The most frequency response it may sell", _VARYING),
        ("response_block", "", "The response is armed whole or not at all", {**_FLAG, **_ZERO}),
        ("response_delay_s", "s", "The wait before the response starts", {**_ZERO, "usual": (0, 60, "ms")}),
        ("response_ramp_s", "s", "The time in which it then rises in full",
         {"unset": "1; units: 10", "usual": (0, 120, "ms")}),
        ("response_trigger_hz", "Hz", "The drop in frequency that starts its clock", {**_ZERO, "high": 10}),
        ("response_duration_s", "s", "How long storage must be able to keep it up", {"default": 900.0}),
        ("response_cost_eur_per_mw_h", "€/MW/h", "The cost of holding it", _VARYING),
        ("droop", "", "The droop R of a governor or converter; 0 for none",
         {"high": 1, "unset": "0; machines other than `ext_grid`: 0.05"}),
        ("deadband_hz", "Hz", "The deviation within which the droop does not act",
         {**_ZERO, "high": 10, "usual": (0, 2, "mHz")}),
    ),
    *column_group(
        "branches", "line trafo trafo3w impedance",
        ("max_loading_percent", "%", "The limit; 0 for none",
         {"tables": "line trafo trafo3w", **_LOADING, "unset": "no limit"}),
        ("max_loading_percent_nminus1", "%", "The limit after an outage",
         {**_LOADING, "unset": "`emergency_rating` times the limit"}),
        ("overload_cost_eur_per_mwh", "€/MWh", "The price of an overload; 1e9 forbids it",
         {**_POSITIVE, "unlimited": True, "unset": "`penalty_overload_eur_per_mwh`"}),
        ("trip_share", "", "0 if it never trips", {"tables": _ANY_BRANCH, "high": 1, "default": 1.0}),
        ("trip_group", "", "Branches with one name trip together", {"tables": _ANY_BRANCH, "kind": "text"}),
    ),
    *column_group(
        "strength", "",
        ("min_fault_level_mva", "MVA", "The least fault level", {"tables": "bus", **_VARYING}),
        ("area", "", "Names the areas of reports",
         {"tables": "bus", "kind": "text", "inert": True, "unset": "`zone`"}),
        ("xdss_pu", "", "The subtransient reactance on `sn_mva`; a converter that has one forms the grid",
         {"tables": "gen sgen storage", **_SIGNED, "ours": False, "unset": "machines: 0.2",
          "usual": (0, 5, "%")}),
        ("s_sc_min_mva", "MVA", "The fault level that it gives",
         {"tables": "ext_grid", **_SIGNED, "unlimited": True, "ours": False,
          "unset": "as a machine; with no rating, 10 kA"}),
    ),
    *column_group(
        "candidates", "gen sgen storage dcline",
        ("capital_cost_eur_per_year", "€/a", "Makes it a candidate, at this cost in full size", {}),
        ("capital_cost_eur_per_mw_year", "€/MW/a", "Makes the power of storage a choice, up to its size",
         {"tables": "storage"}),
        ("capital_cost_eur_per_mwh_year", "€/MWh/a", "The same for its energy", {"tables": "storage"}),
        ("divisible", "", "Any share of it may be built", {**_FLAG, **_ZERO}),
    ),
    *column_group(
        "costs", "poly_cost",
        ("cp2_eur_per_mw2", "€/MW²h", "The quadratic term", {}),
        ("cp1_eur_per_mw", "€/MWh", "The linear term", {}),
        ("cp0_eur", "€/h", "The constant term, which a unit bears while online", {}),
        **_NEEDED, **_VARYING, ours=False,
    ),
    *column_group(
        "pandapower", "",
        ("in_service", "", "Whether the element takes part",
         {**_FLAG, "tables": " ".join(ELEMENT_TABLES), "required": True, "profile": True}),
        ("p_mw", "MW", "Demand, available power or a fixed set-point",
         {**_NEEDED, "tables": "load sgen gen storage dcline shunt", "profile": True}),
        ("q_mvar", "Mvar", "Only written back by `apply_step`",
         {**_SIGNED, "tables": "load sgen storage", "profile": True, "inert": True}),
        ("scaling", "", "A factor on the power",
         {"tables": "load sgen gen storage motor asymmetric_load asymmetric_sgen", "required": True,
          "profile": True}),
        ("sn_mva", "MVA", "The base of `xdss_pu`; stands in for a unit's missing `max_p_mw`",
         {"tables": "gen sgen"}),
        ("sn_mva", "MVA", "The base of `xdss_pu`", {"tables": "storage", **_SIGNED}),
        ("type", "", "Tells PV and wind, and a typical `h_s`", {"kind": "text", "tables": "gen sgen"}),
        ("controllable", "", "Lets an sgen be dispatched up to `max_p_mw`",
         {**_FLAG, **_ZERO, "tables": "sgen"}),
        ("slack", "", "A slack gen with no rating is unlimited", {**_FLAG, **_ZERO, "tables": "gen"}),
        ("in_service", "", "Whether the branch is there",
         {**_FLAG, "tables": "line trafo trafo3w impedance", "required": True, "profile": True}),
        ours=False,
    ),
    *column_group(
        "", "",
        ("in_service", "", "", {**_FLAG, "tables": "bus"}),
        ("closed", "", "", {**_FLAG, "tables": "switch"}),
        ("z_ohm", "Ω", "", {"tables": "switch", "required": False, **_SIGNED}),
        ("in_ka", "kA", "", {"tables": "switch", "required": False, "unlimited": True}),
        ("vn_kv", "kV", "", {"tables": "bus", **_POSITIVE}),
        ("vn_kv", "kV", "", {"tables": "shunt", "required": False, **_POSITIVE}),
        ("step", "", "", {"tables": "shunt", **_SIGNED}),
        ("ps_mw pz_mw", "MW", "", {"tables": "ward xward", **_SIGNED}),
        ("p_a_mw p_b_mw p_c_mw", "MW", "", {"tables": "asymmetric_load asymmetric_sgen", **_SIGNED}),
        ("pn_mech_mw loading_percent", "", "", {"tables": "motor"}),
        ("efficiency_percent", "%", "", {"tables": "motor", **_POSITIVE}),
        ("length_km", "km", "", {"tables": "line"}),
        ("x_ohm_per_km", "Ω/km", "", {"tables": "line", **_SIGNED}),
        ("r_ohm_per_km", "Ω/km", "", {"tables": "line", "required": False, **_SIGNED}),
        ("rft_pu", "", "", {"tables": "impedance", "required": False, **_SIGNED}),
        ("max_i_ka", "kA", "", {"tables": "line", "required": False, "unlimited": True}),
        ("parallel df", "", "", {"tables": "line trafo", **_POSITIVE}),
        ("sn_mva", "MVA", "", {"tables": "trafo impedance", **_POSITIVE}),
        ("vn_hv_kv vn_lv_kv", "kV", "", {"tables": "trafo trafo3w", **_POSITIVE}),
        ("vk_percent vkr_percent shift_degree", "", "", {"tables": "trafo", **_SIGNED}),
        ("vn_mv_kv sn_hv_mva sn_mv_mva sn_lv_mva", "", "", {"tables": "trafo3w", **_POSITIVE}),
        ("vk_hv_percent vk_mv_percent vk_lv_percent", "%", "", {"tables": "trafo3w", **_SIGNED}),
        ("vkr_hv_percent vkr_mv_percent vkr_lv_percent", "%", "", {"tables": "trafo3w", **_SIGNED}),
        ("xft_pu", "", "", {"tables": "impedance", **_SIGNED}),
        ours=False, required=True,
    ),
)
# fmt: on

_BY_TABLE: dict[str, dict[str, Column]] = {}
for _column in COLUMNS:
    for _table in _column.tables:
        _BY_TABLE.setdefault(_table, {})[_column.name] = _column


def columns_of(table: str) -> dict[str, Column]:
    """The columns that are read from a table, by name."""
    return _BY_TABLE.get(table, {})
