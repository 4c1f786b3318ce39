"""The one table of input columns: type, unit, default, range and meaning. Checks and docs come from it."""

from dataclasses import dataclass
from math import inf, nan
from typing import Any

import numpy as np

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.option_checks import span

UNLIMITED = 1e9  # pandapower's placeholder for "no limit"; unlike inf, it survives to_json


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
    group: str = ""  # the table of the docs that shows it

    @property
    def allowed(self) -> str:
        words = {"flag": "True or False", "text": "text"}
        return words.get(self.kind, f"a number{span(self.low, self.high, self.above_low)}")

    def expected(self, value: float) -> str:
        """What to tell someone who gave a value that is refused."""
        return self.allowed + (" (a fraction, not a percentage)" if self.high == 1 < value <= 100 else "")

    def refuses(self, values: Floats) -> Bools:
        """Which values are out of range. An empty cell is not."""
        if self.kind == "flag":
            return ~np.isnan(values) & (values != 0) & (values != 1)
        too_low = values <= self.low if self.above_low else values < self.low
        return too_low | (values > self.high) | (np.isinf(values) & (not self.unlimited))


def _group(group: str, usual_tables: str, *rows: tuple[Any, ...], **shared: Any) -> list[Column]:
    """Each row is a name (or several alike), a unit, a meaning and the fields that differ from `shared`."""
    columns = []
    for names, unit, meaning, fields in rows:
        fields = {**shared, **fields}
        tables = tuple(fields.pop("tables", usual_tables).split())
        columns += [Column(name, tables, unit, meaning, group=group, **fields) for name in names.split()]
    return columns


UNIT_TABLES = ("gen", "ext_grid", "sgen")
DEMAND_TABLES = ("load", "motor", "ward", "xward", "shunt", "asymmetric_load", "asymmetric_sgen")
ELEMENT_TABLES = (*UNIT_TABLES, "storage", "dcline", *DEMAND_TABLES)
BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance", "switch")

_SIGNED = {"low": -inf}
_ZERO = {"default": 0.0}
_POSITIVE = {"above_low": True}
_FLAG = {"kind": "flag"}
_NO_LIMIT = {"default": inf, "unlimited": True}
_LIMIT = {"low": -inf, "unlimited": True, "profile": True, "ours": False}
_NEEDED = {"required": True, "low": -inf}

# fmt: off
COLUMNS: tuple[Column, ...] = (
    *_group(
        "units", "gen ext_grid sgen",
        ("min_p_mw", "MW", "The least output while online; for a renewable, the least it is curtailed to",
         {**_LIMIT, "unset": "0; `ext_grid`: no limit"}),
        ("max_p_mw", "MW", "The most output; 0 for a synchronous condenser",
         {**_LIMIT, "unset": "`p_mw`·`scaling`, else `sn_mva`; `ext_grid`: no limit"}),
        ("controllable", "", "False holds a gen online at `p_mw`·`scaling`",
         {**_FLAG, "tables": "gen", "default": 1.0, "ours": False}),
        ("committable", "", "The unit may be switched on and off; makes an sgen a unit",
         {**_FLAG, "tables": "ext_grid sgen", "unset": "see above"}),
        ("must_run", "", "Online whenever in service", {**_FLAG, "unset": "False"}),
        ("h_s", "s", "The inertia constant H",
         {"high": 1000, "unset": "by `type`, else 5; `ext_grid` and renewables: 0"}),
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
        ("droop", "", "The governor's droop R; 0 for none", {"high": 1, "unset": "0.05; `ext_grid`: 0"}),
        ("t_reheat_s", "s", "The reheat time constant", {"default": 8.0, **_POSITIVE}),
        ("f_hp", "", "The share of the response that comes at once", {"default": 0.3, "high": 1}),
        ("km", "", "The mechanical power gain", {"default": 0.95, "high": 1}),
    ),
    *_group(
        "renewables", "sgen",
        ("curtailable", "", "May run below its available power", {**_FLAG, "unset": "True for PV and wind"}),
        ("deload", "", "The share of the available power that is held back", {**_ZERO, "high": 1}),
        ("error_mean", "", "The mean shortfall, as a share of the available power",
         {**_ZERO, "low": -1, "high": 1, "profile": True}),
        ("error_std", "", "Its standard deviation, as such a share", {**_ZERO, "high": 1, "profile": True}),
        ("h_error_mean_s", "s", "The mean shortfall of `h_s`", {**_ZERO, **_SIGNED, "profile": True}),
        ("h_error_std_s", "s", "Its standard deviation", {**_ZERO, "profile": True}),
    ),
    *_group(
        "storage", "storage",
        ("max_p_mw", "MW", "The most charging power", _LIMIT),
        ("min_p_mw", "MW", "The most discharging power, as a negative number", _LIMIT),
        ("max_e_mwh", "MWh", "The most stored energy", {"ours": False, "unlimited": True}),
        ("min_e_mwh", "MWh", "The least stored energy", {**_ZERO, "ours": False}),
        ("soc_percent", "%", "The energy at the start, and the least at the end, of `max_e_mwh`",
         {"high": 100, "ours": False, "unset": "half-way between the limits"}),
        ("efficiency", "", "One-way efficiency", {"default": 1.0, "high": 1, **_POSITIVE}),
        ("h_max_s", "s", "The most inertia it can offer, on its discharging power", {**_ZERO, "high": 1000}),
    ),
    *_group(
        "dcline", "dcline",
        ("max_p_mw", "MW", "The most power sent from `from_bus`", {**_LIMIT, "unset": "held at `p_mw`"}),
        ("min_p_mw", "MW", "The least; if negative, power may be sent from `to_bus`",
         {**_LIMIT, "ours": True, "unset": "−`max_p_mw`"}),
        ("loss_percent", "%", "The loss on the power sent", {**_ZERO, "high": 99, "ours": False}),
        ("loss_mw", "MW", "The fixed loss", {**_ZERO, "ours": False}),
    ),
    *_group(
        "pandapower", "",
        ("in_service", "", "Whether the element takes part",
         {**_FLAG, "tables": " ".join(ELEMENT_TABLES), "required": True, "profile": True}),
        ("p_mw", "MW", "Demand, available power or a fixed set-point",
         {**_NEEDED, "tables": "load sgen gen storage dcline shunt", "profile": True}),
        ("q_mvar", "Mvar", "Only written back by `apply_step`",
         {**_SIGNED, "tables": "load sgen storage", "profile": True}),
        ("scaling", "", "A factor on the power",
         {"tables": "load sgen gen storage motor asymmetric_load asymmetric_sgen", "required": True,
          "profile": True}),
        ("sn_mva", "MVA", "Stands in for a missing `max_p_mw`", {"tables": "gen sgen"}),
        ("type", "", "Tells PV and wind, and a typical `h_s`", {"kind": "text", "tables": "gen sgen"}),
        ("controllable", "", "With a cost, makes an sgen a unit", {**_FLAG, **_ZERO, "tables": "sgen load"}),
        ("slack", "", "A slack gen with no rating is unlimited", {**_FLAG, **_ZERO, "tables": "gen"}),
        ("max_loading_percent", "%", "The branch limit; 0 for none",
         {"tables": "line trafo trafo3w", "unlimited": True, "unset": "no limit"}),
        ours=False,
    ),
    *_group(
        "", "",
        ("in_service", "", "", {**_FLAG, "tables": "bus line trafo trafo3w impedance"}),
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
