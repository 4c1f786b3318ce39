"""A grid as MATPOWER and PowerModels both describe it: the step between a file and a net."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.converters.formats.curves import ROUNDING
from pp_inertia.converters.formats.records import Records, Source
from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.core.columns import Column, columns_of
from pp_inertia.core.problems import suggestion

Frames = dict[str, pd.DataFrame]  # by pandapower table, with its columns and ours

_ASSUMED_HZ = 60.0
_ASSUMED_KV = 100.0
# Fields that are read, or noted where they matter, or that only repeat others or hold a solution.
_FIELDS = """
    index name type source_id status pp_table pp_index pp_limits sn_mva min_e_mwh available_mw
    bus_i bus_type base_kv area zone vm va vmin vmax load_bus pd qd shunt_bus gs bs
    gen_bus gen_status gentype genfuel pg qg vg mbase pmin pmax qmin qmax pc1 pc2 qc1min qc1max qc2min qc2max
    apf ramp_agc ramp_10 ramp_30 ramp_q model ncost cost startup shutdown
    f_bus t_bus br_status br_r br_x b_fr b_to g_fr g_to tap shift transformer angmin angmax
    rate_a rate_b rate_c c_rating_a c_rating_b c_rating_c pf pt qf qt vf vt loss0 loss1 mp_pmin mp_pmax
    max_loading_percent parallel pp_area
    pminf pmaxf pmint pmaxt qminf qmaxf qmint qmaxt psw qsw state thermal_rating current_rating
    storage_bus ps qs energy energy_rating charge_rating discharge_rating r x p_loss q_loss standby_loss
    charge_efficiency discharge_efficiency
"""
FORMAT_VERSION = 1
OWN = "pp_inertia"  # the top-level key of the format version and the options
TABLE, INDEX = "pp_table", "pp_index"  # where a component stood in the net
WEIGHTS = "pp_limits"  # a component's weight in each limit
AREA = "pp_area"  # the name of a bus's area
RULE = ("name", "quantity", "low", "high", "over")  # the fields of a limit
LOADING = "max_loading_percent"  # of a branch's `rate_a`
EMERGENCY = "max_loading_percent_nminus1"
# PowerModels has no way to say "no limit": it takes the tangent, or cuts 90° and more down to 60°.
WIDEST_ANGLE = 89.0

_POWERS = {
    "bus": "",
    "load": "pd qd",
    "shunt": "gs bs",
    "gen": "pg qg pmin pmax qmin qmax ramp_agc ramp_10 ramp_30",
    "storage": "ps qs energy energy_rating charge_rating discharge_rating thermal_rating qmin qmax",
    "switch": "psw qsw thermal_rating",
    "branch": "rate_a rate_b rate_c",
    "dcline": "loss0 pf pt qf qt pminf pmaxf pmint pmaxt qminf qmaxf qmint qmaxt",
}
_ANGLES = {"bus": "va", "branch": "shift angmin angmax"}
KINDS = tuple(_POWERS)


@dataclass(frozen=True)
class GridData:
    """PowerModels' tables and field names. Power is in MW, angles in degrees, impedances per unit."""

    base_mva: float
    f_hz: float
    tables: dict[str, Records]
    cost_mw: float = 1.0  # the unit of power in the cost curves
    ramps: str | None = None  # the ramp column that the user chose
    emergency_rating: str | None = None  # "B" or "C", if that rating is to hold after an outage

    def __getitem__(self, kind: str) -> Records:
        return self.tables.get(kind, Records(self.tables["bus"].source, kind, pd.DataFrame(), []))

    def bus_of(self, rows: Records, name: str) -> Ints:
        return rows.among(name, self["bus"].index, "the number of a bus")

    def kv(self, buses: Any) -> Floats:
        given = self["bus"].number("base_kv", 0.0)
        self["bus"].note(given <= 0, f"no base voltage, assumed {_ASSUMED_KV:g} kV")
        return pd.Series(given, index=self["bus"].index).where(given > 0, _ASSUMED_KV).loc[buses].to_numpy()


def in_service(rows: Records, name: str = "status") -> Bools:
    return rows.number(name, 1.0) > 0


def is_carried(column: Column) -> bool:
    """Whether other formats hold it under our name, as they have no field for it."""
    ours = column.ours and column.name != "area"  # which keeps the numbers that a case file gives it
    return ours or column.name in ("type", "xdss_pu", "s_sc_min_mva", EMERGENCY)


def frame_of(rows: Records, et: str, /, **columns: Any) -> pd.DataFrame:
    """The columns, with the rows' names. Those of our own columns that the rows carry take precedence."""
    frame = pd.DataFrame({**columns, "name": rows.text("name")}, index=rows.index)
    for name, column in columns_of(et).items():
        if name in rows and (is_carried(column) or (name == "sn_mva" and name not in columns)):
            text = column.kind == "text"
            values = rows.text(name) if text else rows.number(name, math.nan, limit=column.unlimited)
            if not text:
                rows.refuse(column.refuses(values), name, column.allowed)
            given = pd.Series(values, index=rows.index)
            frame[name] = given.where(given.notna(), frame[name]) if name in frame else given
        elif name in frame and column.ours and column.kind == "number" and is_carried(column):
            wrong = column.refuses(frame[name].to_numpy(dtype=float)) & columns.get("in_service", True)
            rows.assign(**{name: frame[name]}).refuse(wrong, name, column.allowed)
    return frame.assign(**{WEIGHTS: rows.raw(WEIGHTS)}) if WEIGHTS in rows else frame


def initial_power(rows: Records, online: Bools, power: Floats, least: Floats, most: Floats) -> Floats:
    """The output before the first step, within the unit's limits; 0 if it is offline."""
    within = np.clip(power, least, most)
    moved = online & (np.abs(within - power) > ROUNDING * np.abs(most))
    rows.note(moved, "the initial power is outside the unit's limits, and is moved to the nearer one")
    return np.where(online, within, 0.0)


def note_unknown(rows: Records) -> None:
    tables = {"gen": ("gen", "sgen", "ext_grid", "load"), "branch": ("line",)}.get(rows.kind, (rows.kind,))
    ours = [name for et in tables for name, column in columns_of(et).items() if is_carried(column)]
    for name in map(str, rows.cells.columns.difference([*_FIELDS.split(), *ours], sort=False)):
        if not name.startswith(("mu_", "lam_")):
            rows.source.notes.append(f"{rows.kind} field {name!r} is not read{suggestion(name, ours)}")


def positive(value: object, name: str, source: Source) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise source.error(name, f"got {value!r:.60}, expected a number above 0")
    return float(value)


def frequency(given: object, in_file: object, source: Source) -> float:
    if given is None and in_file is None:
        source.notes.append(f"no frequency, assumed {_ASSUMED_HZ:g} Hz (`f_hz=` sets it)")
        return _ASSUMED_HZ
    return positive(in_file if given is None else given, "f_hz", source)


def per_unit_bases(kind: str, base_mva: float) -> dict[str, float]:
    """What 1 per unit is in MW or degrees, for each field that ``per_unit`` concerns."""
    angles = dict.fromkeys(_ANGLES.get(kind, "").split(), math.degrees(1))
    return dict.fromkeys(_POWERS[kind].split(), base_mva) | angles
