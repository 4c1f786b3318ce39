"""Buses, demand, units, storage and links of a `GridData`, in pandapower's columns and ours."""

import numpy as np
import pandas as pd

from pp_inertia.converters.formats.branches import branch_frames
from pp_inertia.converters.formats.curves import ROUNDING, piecewise, read_costs
from pp_inertia.converters.formats.network import AREA, Frames, GridData, frame_of, in_service
from pp_inertia.converters.formats.records import Records
from pp_inertia.core.arrays import Floats
from pp_inertia.core.columns import UNLIMITED
from pp_inertia.core.errors import InputError

_ISOLATED = 4
_SEGMENTS = 8
_PER_HOUR = {"ramp_agc": 60, "ramp_10": 6, "ramp_30": 2}  # unless one is chosen, the last given counts
_AT_ODDS = 1.5  # the ratio from which two columns describe different units


def element_frames(network: GridData) -> Frames:
    frames = branch_frames(network)
    readers = {
        "bus": _buses,
        "load": load_frame,
        "shunt": _shunts,
        "gen": unit_frame,
        "storage": _storage,
        "dcline": _dclines,
        "switch": _switches,
    }
    frames |= {et: read(network[et], network) for et, read in readers.items()}
    shunts = appended(frames["shunt"], frames.pop("charging"))
    frames["shunt"] = shunts.assign(vn_kv=network.kv(shunts["bus"]))
    return frames


def appended(frame: pd.DataFrame, more: pd.DataFrame) -> pd.DataFrame:
    """`more` gets the next free indices."""
    more = more.set_axis(np.arange(len(more)) + (frame.index.max() + 1 if len(frame) else 0))
    return pd.concat([frame, more]) if len(frame) and len(more) else more if len(more) else frame


def _limit(rows: Records, name: str, default: float | None = np.nan) -> Floats:
    return rows.number(name, default, limit=True).clip(-UNLIMITED, UNLIMITED)


def _buses(rows: Records, network: GridData) -> pd.DataFrame:
    if not len(rows):
        raise rows.source.error("", "there are no buses")
    area = rows.number("area", np.nan)
    return frame_of(
        rows,
        "bus",
        vn_kv=network.kv(rows.index),
        zone=rows.number("zone", np.nan),
        area=rows.raw(AREA).where(rows.given(AREA), area) if AREA in rows else area,
        in_service=rows.number("bus_type", 1.0) != _ISOLATED,
        min_vm_pu=_limit(rows, "vmin"),
        max_vm_pu=_limit(rows, "vmax"),
    )


def load_frame(rows: Records, network: GridData) -> pd.DataFrame:
    power = {"p_mw": rows.number("pd"), "q_mvar": rows.number("qd", 0.0)}
    return frame_of(rows, "load", bus=network.bus_of(rows, "load_bus"), **power, in_service=in_service(rows))


def bid_frame(gens: Records, network: GridData) -> pd.DataFrame:
    """Loads that were written as gens with negative limits."""
    return frame_of(
        gens,
        "load",
        bus=network.bus_of(gens, "gen_bus"),
        p_mw=-gens.number("pg", 0.0),
        q_mvar=-gens.number("qg", 0.0),
        min_p_mw=-_limit(gens, "pmax", None),
        max_p_mw=-_limit(gens, "pmin", None),
        in_service=in_service(gens, "gen_status"),
        controllable=True,
        cost=_on_drawn_power(gens, network),
    )


def _on_drawn_power(rows: Records, network: GridData) -> pd.Series:
    costs = read_costs(rows, network.cost_mw)
    return pd.Series([cost and cost.mirrored() for cost in costs], rows.index, dtype=object)


def _shunts(rows: Records, network: GridData) -> pd.DataFrame:
    power = {"p_mw": rows.number("gs", 0.0), "q_mvar": -rows.number("bs", 0.0)}
    return frame_of(
        rows, "shunt", bus=network.bus_of(rows, "shunt_bus"), **power, in_service=in_service(rows)
    )


def unit_frame(rows: Records, network: GridData, et: str = "gen") -> pd.DataFrame:
    rows.note(rows.nonzero("pc1", "pc2"), "PQ capability curves are not modelled")
    ramp, least, most = (
        hourly_ramp(rows, network.ramps),
        _limit(rows, "pmin", None),
        _limit(rows, "pmax", None),
    )
    crossed = in_service(rows, "gen_status") & (least > most)
    rows.note(crossed & (least - most > ROUNDING * np.abs(most)), "Pmin is above Pmax, and is lowered to it")
    least = np.where(crossed, most, least)
    events = {name: rows.number(name, np.nan) for name in ("startup", "shutdown")}
    rows.note(np.fmin(*events.values()) < 0, "a negative cost of a start or a stop counts as 0")
    return frame_of(
        rows,
        et,
        bus=network.bus_of(rows, "gen_bus"),
        p_mw=rows.number("pg", 0.0),
        vm_pu=rows.number("vg", 1.0),
        min_p_mw=least,
        max_p_mw=most,
        min_q_mvar=_limit(rows, "qmin"),
        max_q_mvar=_limit(rows, "qmax"),
        in_service=in_service(rows, "gen_status"),
        controllable=True,
        ramp_up_mw_per_h=ramp,
        ramp_down_mw_per_h=ramp,
        startup_cost_eur=events["startup"].clip(0),
        shutdown_cost_eur=events["shutdown"].clip(0),
        cost=_without_concave(rows, read_costs(rows, network.cost_mw), least, most),
    )


def _without_concave(rows: Records, costs: np.ndarray, least: Floats, most: Floats) -> np.ndarray:
    """A falling marginal cost can be followed only in segments."""
    concave = np.array([bool(cost and cost.a < 0) for cost in costs], dtype=bool)
    rows.refuse(concave & (most - least >= UNLIMITED), "cost", "a convex one, as the unit has no limits")
    rows.note(concave, f"its quadratic cost is concave, and is followed in {_SEGMENTS} segments")
    for row in np.flatnonzero(concave):
        mw = np.linspace(least[row], max(least[row], most[row]), _SEGMENTS + 1)
        costs[row] = piecewise(mw, np.polyval(costs[row][:3], mw))
    return costs


def _storage(rows: Records, network: GridData) -> pd.DataFrame:
    ways = {way: rows.number(f"{way}_efficiency", 1.0) for way in ("charge", "discharge")}
    into, out_of = ways.values()
    for way, share in ways.items():
        rows.refuse((share <= 0) | (share > 1), f"{way}_efficiency", "a number above 0 and at most 1")
    rows.note(rows.nonzero("r", "p_loss", "standby_loss"), "converter and standby losses are not modelled")
    rows.note(rows.nonzero("current_rating"), "current ratings are not used")
    converter, capacity = _limit(rows, "thermal_rating", UNLIMITED), rows.number("energy_rating")
    for name in ("energy", "energy_rating", "charge_rating", "discharge_rating", "thermal_rating"):
        rows.refuse(rows.number(name, 0.0, limit=True) < 0, name, "a number ≥ 0")
    energy = np.minimum(rows.number("energy"), capacity)
    rows.note(rows.number("energy") - energy > ROUNDING * capacity, "its energy is lowered to its rating")
    # Where the two are equal, `efficiency` alone holds them, and stays the one to change.
    apart = {f"{way}_efficiency": np.where(into == out_of, np.nan, share) for way, share in ways.items()}
    return frame_of(
        rows.assign(**apart),
        "storage",
        bus=network.bus_of(rows, "storage_bus"),
        p_mw=rows.number("ps", 0.0),
        q_mvar=rows.number("qs", 0.0),
        max_e_mwh=capacity,
        min_e_mwh=rows.number("min_e_mwh", 0.0),
        soc_percent=100 * (energy / np.where(capacity > 0, capacity, 1)),
        max_p_mw=np.minimum(_limit(rows, "charge_rating", None), converter),
        min_p_mw=-np.minimum(_limit(rows, "discharge_rating", None), converter),
        min_q_mvar=_limit(rows, "qmin"),
        max_q_mvar=_limit(rows, "qmax"),
        efficiency=np.where(into == out_of, into, np.nan),
        in_service=in_service(rows),
        controllable=True,
        cost=_on_drawn_power(rows, network),
    )


def _dclines(rows: Records, network: GridData) -> pd.DataFrame:
    least, share, fixed = _limit(rows, "pminf", None), rows.number("loss1", 0.0), rows.number("loss0", 0.0)
    most = _limit(rows, "pmaxf", None)
    rows.refuse(
        in_service(rows, "br_status") & (least - most > ROUNDING * np.abs(most)), "pminf", "at most Pmax"
    )
    rows.refuse((share < 0) | (share > 0.99), "loss1", "a share from 0 to 0.99")
    rows.refuse(fixed < 0, "loss0", "a loss ≥ 0")
    rows.note(
        (least < 0) & rows.nonzero("loss0", "loss1"), "in reverse too, the receiving end bears the losses"
    )
    return frame_of(
        rows,
        "dcline",
        from_bus=network.bus_of(rows, "f_bus"),
        to_bus=network.bus_of(rows, "t_bus"),
        p_mw=rows.number("pf", 0.0),
        loss_percent=100 * share,
        loss_mw=fixed,
        vm_from_pu=rows.number("vf", 1.0),
        vm_to_pu=rows.number("vt", 1.0),
        min_p_mw=least,
        max_p_mw=most,
        min_q_from_mvar=_limit(rows, "qminf"),
        max_q_from_mvar=_limit(rows, "qmaxf"),
        min_q_to_mvar=_limit(rows, "qmint"),
        max_q_to_mvar=_limit(rows, "qmaxt"),
        in_service=in_service(rows, "br_status"),
        cost=read_costs(rows, network.cost_mw),
    )


def _switches(rows: Records, network: GridData) -> pd.DataFrame:
    closed = in_service(rows) & in_service(rows, "state")
    rows.note(
        closed & rows.nonzero("thermal_rating", "current_rating"),
        "the rating of a closed switch is not modelled",
    )
    ends = {"bus": network.bus_of(rows, "f_bus"), "element": network.bus_of(rows, "t_bus")}
    return frame_of(rows, "switch", **ends, et="b", closed=closed)


def hourly_ramp(rows: Records, chosen: str | None) -> Floats:
    """NaN where there is no limit."""
    if chosen not in (None, "none", *_PER_HOUR):
        raise InputError(f"`ramps` is {chosen!r}; expected {', '.join(map(repr, _PER_HOUR))} or 'none'.")
    rates = {name: factor * rows.number(name, 0.0, limit=True) for name, factor in _PER_HOUR.items()}
    ramp = np.full(len(rows), np.nan)
    for name, rate in rates.items():
        if chosen in (None, name):
            rows.note(rate < 0, f"{name} is negative, and is left out")
            ramp = np.where(rate > 0, np.minimum(rate, UNLIMITED), ramp)
    if chosen is None:
        _note_contradictions(rows, rates, ramp)
    return ramp


def _note_contradictions(rows: Records, rates: dict[str, Floats], ramp: Floats) -> None:
    """Rates that cross the unit's whole range within an hour are all alike."""
    whole = rows.number("pmax", limit=True) - np.minimum(rows.number("pmin", limit=True), 0)
    felt = np.minimum([np.where(rate > 0, rate, np.nan) for rate in rates.values()], whole)
    at_odds = (np.fmax.reduce(felt) > _AT_ODDS * np.fmin.reduce(felt)) & ~rows.given("ramp_up_mw_per_h")
    if at_odds.any():
        k = at_odds.argmax()
        said = ", ".join(f"{rate[k]:g} MW/h by {name}" for name, rate in rates.items() if rate[k] > 0)
        rows.note(
            at_odds,
            f"the ramp columns contradict each other (gen {rows.index[k]}: {said}; {ramp[k]:g} is taken). "
            'Choose one, as in `ramps="ramp_agc"`',
        )
