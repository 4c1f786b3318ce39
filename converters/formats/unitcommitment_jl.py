"""Instances of UnitCommitment.jl, versions 0.1 to 0.4, with the meaning that its default model gives them.

The format counts costs, penalties, ramps and losses per step, where we count them per hour.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from pp_inertia.converters.files.text import FilePath, check_unpacked
from pp_inertia.converters.formats.assemble import Builder, empty_net
from pp_inertia.converters.formats.branches import UNRATED_MVA, loading_percent
from pp_inertia.converters.formats.curves import ROUNDING, Cost, finite_list, piecewise, start_columns
from pp_inertia.converters.formats.network import frame_of, initial_power, positive
from pp_inertia.converters.formats.records import Data, Records, Source, open_json, records_at
from pp_inertia.converters.inputs.options import set_options
from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.core.columns import UNLIMITED, columns_of
from pp_inertia.core.threads import in_turn

_KV, _BASE_MVA = 100.0, 100.0  # the format has neither
_MW_PER_DEGREE = _BASE_MVA * math.pi / 180  # its instances give this over the per-unit x as the susceptance
_NO_LIMIT_MW = 1e8
_BYTES_PER_CELL = 32  # one number may stand for every step, in several arrays
_CURVE_MW, _CURVE_COST = "Production cost curve (MW)", "Production cost curve ($)"
_LIMITS = "Normal flow limit (MW)", "Emergency flow limit (MW)"
# By section: our table, and the fields that are read or that the format's own model ignores.
_SECTIONS = {
    "Buses": ("bus", "Load (MW)"),
    "Generators": (
        "gen",
        f"Bus|Type|{_CURVE_MW}|{_CURVE_COST}|Startup costs ($)|Startup delays (h)|Shutdown cost ($)|"
        "Minimum uptime (h)|Minimum downtime (h)|Ramp up limit (MW)|Ramp down limit (MW)|Startup limit (MW)|"
        "Shutdown limit (MW)|Initial status (h)|Initial power (MW)|Commitment status|Reserve eligibility|"
        "Provides spinning reserves?|Provides non-spinning reserves?|Provides flexible capacity?|"
        "Must run?|Cost ($/MW)|Minimum power (MW)|Maximum power (MW)",
    ),
    "Storage units": (
        "storage",
        "Bus|Minimum level (MWh)|Maximum level (MWh)|Allow simultaneous charging and discharging|Loss factor|"
        "Charge cost ($/MW)|Discharge cost ($/MW)|Charge efficiency|Discharge efficiency|Initial level (MWh)|"
        "Minimum charge rate (MW)|Maximum charge rate (MW)|Last period minimum level (MWh)|"
        "Minimum discharge rate (MW)|Maximum discharge rate (MW)|Last period maximum level (MWh)",
    ),
    "Price-sensitive loads": ("load", "Bus|Revenue ($/MW)|Demand (MW)"),
    "Transmission lines": (
        "line",
        "Source bus|Target bus|Reactance (ohms)|Susceptance (S)|Flow limit penalty ($/MW)|"
        + "|".join(_LIMITS),
    ),
    "Contingencies": ("contingency", "Affected lines|Affected generators|Affected units"),
    "Reserves": ("reserve", "Type|Amount (MW)|Shortfall penalty ($/MW)"),
    "Parameters": (
        "parameter",
        "Version|Time (h)|Time horizon (h)|Time horizon (min)|Time step (min)|Scenario name|Scenario weight|"
        "Power balance penalty ($/MW)|Reserve shortfall penalty ($/MW)|Flexiramp penalty ($/MW)",
    ),
}


@in_turn
def from_unitcommitment_jl(path: FilePath | Data, *, f_hz: float | None = None) -> pp.pandapowerNet:
    """Read an instance of UnitCommitment.jl.

    Elements keep the file's order and names. The net stores the options that make it the file's problem:
    ``inertia="none"``, the step, the reserve, the penalties, and ``secure="n-1"`` if it lists outages.
    One `IaucWarning` names what the file holds and the net does not.

    Parameters
    ----------
    path
        A JSON file of version 0.1 to 0.4, plain or gzipped, or its content as a dict.
    f_hz
        The nominal frequency, which the format lacks; 60 Hz if not given.

    Examples
    --------
    >>> net = from_unitcommitment_jl("case118/2017-02-01.json.gz")  # doctest: +SKIP
    >>> run_iauc(net).cost_eur  # doctest: +SKIP
    """
    return unitcommitment_net(*open_json(path, "UnitCommitment.jl"), f_hz)


def unitcommitment_net(data: Data, source: Source, f_hz: float | None = None) -> pp.pandapowerNet:
    instance = _Instance.of(data, source)
    name = Path(source.name.removesuffix(".gz")).stem
    net = empty_net(name, positive(60 if f_hz is None else f_hz, "f_hz", source), _BASE_MVA)
    net["currency"] = "$"
    pp.create_buses(net, len(instance.buses), _KV, name=instance.buses.text("name"))
    builder = Builder(net, pd.RangeIndex(instance.n_steps))
    generators = instance.section("Generators")
    kind = np.array([(text or "thermal").lower() for text in generators.text("Type")], dtype=object)
    generators.refuse(~np.isin(kind, ["thermal", "profiled"]), "Type", "'Thermal' or 'Profiled'")
    units = generators.where(kind == "thermal").renumbered("gen")
    eligible, reserve_options = _reserve(instance, units)
    _add_loads(builder, instance)
    _add_units(builder, instance, units, eligible)
    _add_profiled(builder, instance, generators.where(kind == "profiled").renumbered("sgen"))
    _add_storage(builder, instance, instance.section("Storage units"))
    grid_options = _add_lines(builder, instance, instance.section("Transmission lines"))
    builder.finish()
    penalty = instance.constant(instance.parameters, "Power balance penalty ($/MW)", 1000.0)
    instance.parameters.refuse(penalty <= 0, "Power balance penalty ($/MW)", "a number above 0")
    set_options(
        net,
        inertia="none",
        step_h=instance.step_h,
        penalty_load_eur_per_mwh=penalty[0] / instance.step_h,
        **reserve_options,
        **grid_options,
    )
    source.warn()
    return net


@dataclass
class _Instance:
    """The file's sections, and the three ways in which it gives a value: by name, by step, or as a list."""

    data: Data
    source: Source
    n_steps: int = 1
    step_h: float = 1.0
    parameters: Records = field(init=False)
    buses: Records = field(init=False)

    @classmethod
    def of(cls, data: Data, source: Source) -> "_Instance":
        for key in ("Parameters", "Buses"):
            if not data.get(key):
                raise source.error("", f"there is no {key!r}; this is not a UnitCommitment.jl instance")
        if unread := [str(key) for key in data if key not in (*_SECTIONS, "SOURCE")]:
            source.notes.append(f"not read: {', '.join(unread)}")
        self = cls(data, source)
        given = replace(Records.of(source, "parameter", {"": data["Parameters"]}), places=["Parameters"])
        self.parameters, self.buses = self._checked(given, "Parameters"), self.section("Buses")
        version = given.text("Version")[0] or "0.1"
        if not re.match(r"v?0\.[1-4](\.|$)", version):
            source.notes.append(f"version {version:.20} is not known, and is read as 0.4")
        horizon = next(
            (key for key in ("Time horizon (min)", "Time (h)") if key in given), "Time horizon (h)"
        )
        step_min = given.number("Time step (min)", 60.0)
        given.refuse(step_min <= 0, "Time step (min)", "a number above 0")
        steps = given.number(horizon) * (1 if "min" in horizon else 60) / step_min
        given.refuse((steps < 1) | ~np.isclose(steps, steps.round()), horizon, "a whole number of steps")
        n_rows = sum(len(rows) for rows in data.values() if isinstance(rows, Mapping))
        check_unpacked(_BYTES_PER_CELL * int(steps[0]) * n_rows, source.name)
        self.n_steps, self.step_h = round(steps[0]), float(step_min[0]) / 60
        if given.given("Scenario weight")[0]:
            source.notes.append("this scenario is read as the only one; its weight is not used")
        return self

    def section(self, key: str) -> Records:
        rows = records_at(self.data, key, self.source)
        rows = replace(rows, kind=_SECTIONS[key][0]).assign(name=list(self.data.get(key) or {}))
        return self._checked(rows, key)

    def _checked(self, rows: Records, key: str) -> Records:
        et, fields = _SECTIONS[key]
        ours = [name for name, column in columns_of(et).items() if column.ours or name == "type"]
        investment = "Investment cost ($)"
        rows.refuse(rows.nonzero(investment), investment, "0, as candidates for investment are not read")
        for name in rows.cells.columns.difference(
            [*fields.split("|"), *ours, "name", investment], sort=False
        ):
            if rows.given(name).any():
                self.source.notes.append(f"{key}: {name!r} is not read")
        return rows

    def bus_of(self, rows: Records, name: str = "Bus") -> Ints:
        found = pd.Index(self.buses.raw("name")).get_indexer([str(cell) for cell in rows.raw(name)])
        rows.refuse(found < 0, name, "the name of a bus")
        return found

    def series(self, rows: Records, name: str, default: float | None = None) -> Floats:
        """(steps, rows). With a `default` of NaN, single steps may be null."""
        values, given = np.full((self.n_steps, len(rows)), math.nan), rows.given(name)
        for row, cell in enumerate(rows.raw(name)):
            values[:, row] = self.by_step(cell if given[row] else default)
        gaps = np.isnan(values) & (default is None or not math.isnan(default))
        expected = f"a number, or a list of {self.n_steps} with one for each step"
        rows.refuse((gaps | np.isinf(values)).any(axis=0), name, expected)
        return values

    def by_step(self, cell: Any) -> Floats:
        """Infinite where the cell is neither a number nor a list with one for each step."""
        try:
            values = np.array(cell, dtype=float)
        except (TypeError, ValueError, OverflowError):
            values = np.array(math.inf)
        return np.broadcast_to(values if values.shape in ((), (self.n_steps,)) else math.inf, self.n_steps)

    def constant(self, rows: Records, name: str, default: float) -> Floats:
        """A value that the format lets vary and we do not."""
        values = self.series(rows, name, default)
        varies = np.ptp(values, axis=0) > 0
        rows.note(varies, f"{name!r} cannot vary by step, so its mean holds")
        return np.where(varies, values.mean(axis=0), values[0])


def _names(rows: Records, name: str, known: Records, what: str) -> list[frozenset[int]]:
    """Each row's list of names, as rows of `known`."""
    row_of = {key: row for row, key in enumerate(known.raw("name"))}
    cells: list[Any] = [
        cell if given else [] for cell, given in zip(rows.raw(name), rows.given(name), strict=True)
    ]
    wrong = [not isinstance(cell, list) or any(str(key) not in row_of for key in cell) for cell in cells]
    rows.refuse(np.array(wrong), name, f"a list of names of {what}")
    return [frozenset(row_of[str(key)] for key in cell) for cell in cells]


def _reserve(instance: _Instance, units: Records) -> tuple[Bools, dict[str, Any]]:
    """Which units may hold spinning reserve, and the options that ask for it."""
    given, penalty = instance.data.get("Reserves"), "Shortfall penalty ($/MW)"
    if isinstance(given, Mapping) and any(str(key).endswith("(MW)") for key in given):  # before version 0.3
        rows = replace(Records.of(instance.source, "reserve", {"": given}), places=["Reserves"])
        if unread := [str(key) for key in given if key != "Spinning (MW)"]:
            instance.source.notes.append(f"Reserves: not modelled: {', '.join(unread)}")
        amounts = instance.series(rows, "Spinning (MW)", 0.0)
        penalties = instance.constant(instance.parameters, "Reserve shortfall penalty ($/MW)", -1.0)
        offers = instance.series(units, "Provides spinning reserves?", 1.0) > 0
        eligible = np.asarray(offers.all(axis=0))
        units.note(offers.any(axis=0) & ~eligible, "offers reserve in some steps only, so it holds none")
    else:
        rows = instance.section("Reserves")
        spinning = np.array([str(kind).lower() == "spinning" for kind in rows.raw("Type")], dtype=bool)
        rows.refuse(~rows.given("Type"), "Type", "a kind of reserve, such as 'spinning'")
        for name, kind in zip(rows.raw("name")[~spinning], rows.raw("Type")[~spinning], strict=True):
            instance.source.notes.append(f"reserve {name!r} is left out: the type {kind!r} is not modelled")
        products = frozenset(np.flatnonzero(spinning).tolist())
        offered = [listed & products for listed in _names(units, "Reserve eligibility", rows, "reserves")]
        rows = rows.where(spinning)
        amounts, penalties = instance.series(rows, "Amount (MW)"), rows.number(penalty, -1.0)
        eligible = np.array([bool(listed) for listed in offered], dtype=bool)
        if set(offered) - {frozenset(), products} or len(set(penalties)) > 1:
            names = ", ".join(map(repr, rows.raw("name")))
            instance.source.notes.append(f"reserves {names} are pooled, at the strictest of their penalties")
    if not (amounts > 0).any() or not penalties.any():
        return eligible, {}
    options: dict[str, Any] = {"reserve_mw": tuple(amounts.clip(0).sum(axis=1).tolist())}
    if (penalties >= 0).all():
        options["penalty_reserve_eur_per_mwh"] = penalties.max() / instance.step_h
    return eligible, options


def _add_loads(builder: Builder, instance: _Instance) -> None:
    """One for each bus that has any, and then the price-sensitive ones."""
    demand = instance.series(instance.buses, "Load (MW)")
    loaded = demand.any(axis=0)
    fixed = {"bus": np.flatnonzero(loaded), "name": instance.buses.text("name")[loaded]}
    builder.add("load", pd.DataFrame(fixed), p_mw=demand[:, loaded])
    rows = instance.section("Price-sensitive loads")
    most, revenue = instance.series(rows, "Demand (MW)"), instance.series(rows, "Revenue ($/MW)")
    rows.refuse((most < 0).any(axis=0), "Demand (MW)", "a demand ≥ 0")
    bids = frame_of(rows, "load", bus=instance.bus_of(rows), controllable=True, min_p_mw=0.0, p_mw=most[0])
    bids.index += loaded.sum()
    builder.add("load", bids, max_p_mw=most, cp1_eur_per_mw=-revenue / instance.step_h)


def _add_units(builder: Builder, instance: _Instance, rows: Records, eligible: Bools) -> None:
    """The format's model ramps the output above the minimum, so its ramps also bind a start and a stop."""
    if not len(rows):
        return
    step_h, curves = instance.step_h, _curves(instance, rows)
    p_min, p_max = (np.column_stack([mw[end] for mw, _ in curves]) for end in (0, -1))
    lowest, highest = p_min.min(axis=0), p_max.max(axis=0)
    up, down, start, stop = (
        rows.number(f"{name} limit (MW)", math.inf, limit=True)
        for name in ("Ramp up", "Ramp down", "Startup", "Shutdown")
    )
    for name, ramp in (("Ramp up", up), ("Ramp down", down)):
        rows.refuse(ramp < 0, f"{name} limit (MW)", "a number ≥ 0")
    rows.note(
        start < lowest * (1 - ROUNDING), "the start-up limit is below the minimum output, and is raised"
    )
    stuck = stop < lowest * (1 - 1e-9)
    rows.note(stuck, "the shut-down limit is below the minimum output, so once online it never stops")
    status, power = rows.number("Initial status (h)", math.nan), rows.number("Initial power (MW)", math.nan)
    rows.refuse(status == 0, "Initial status (h)", "hours online (> 0) or offline (< 0)")
    rows.refuse(np.isnan(status) & ~np.isnan(power), "Initial status (h)", "a number, as there is a power")
    rows.refuse((status < 0) & (power > 1e-3), "Initial power (MW)", "0, as the unit is offline")
    initial = initial_power(rows, ~(status < 0), power, lowest, highest)
    fixed = instance.series(rows, "Commitment status", math.nan)
    on, off = (instance.series(rows, "Must run?", 0.0) > 0) | (fixed > 0), fixed == 0
    rows.refuse((on & off).any(axis=0), "Commitment status", "no false for a unit that must run")
    min_down = rows.number("Minimum downtime (h)", 1.0)
    rows.refuse(
        on[0] & (status < 0) & (-status < min_down),
        "Initial status (h)",
        "its minimum downtime, as it must run",
    )
    starts = _starts(rows, np.maximum(min_down, step_h))
    frame = frame_of(
        rows,
        "gen",
        bus=instance.bus_of(rows),
        p_mw=np.nan_to_num(initial),
        controllable=True,
        slack=np.arange(len(rows)) == highest.argmax(),
        must_run=on.all(axis=0) | (stuck & (status > 0)),
        min_up_h=np.maximum(rows.number("Minimum uptime (h)", 1.0), stuck * instance.n_steps * step_h),
        min_down_h=min_down,
        ramp_up_mw_per_h=_or_none(up / step_h),
        ramp_down_mw_per_h=_or_none(down / step_h),
        startup_ramp_mw=_or_none(np.maximum(np.minimum(start, lowest + up), p_min.max(axis=0))),
        shutdown_ramp_mw=_or_none(np.maximum(np.minimum(stop, lowest + down), lowest)),
        **start_columns(rows, starts),
        shutdown_cost_eur=rows.number("Shutdown cost ($)", math.nan),
        initial_status_h=status,
        initial_p_mw=initial,
        reserve_max_mw=np.where(eligible, math.nan, 0.0),
        cost=_piecewise_costs(rows, curves, step_h),
    )
    slope, offset = np.stack([_chord(mw, cost / step_h) for mw, cost in curves], axis=-1)
    builder.add("gen", frame, min_p_mw=p_min, max_p_mw=p_max, cp1_eur_per_mw=slope, cp0_eur=offset)
    builder.fix_status(on & ~on.all(axis=0), off)


def _or_none(limit: Floats) -> Floats:
    return np.where(np.isinf(limit), math.nan, limit)


def _curves(instance: _Instance, rows: Records) -> list[tuple[Floats, Floats]]:
    """Each unit's powers and costs, as (points, steps)."""
    points = {}
    for name in (_CURVE_MW, _CURVE_COST):
        cells = [cell if isinstance(cell, list) and cell else [None] for cell in rows.raw(name)]
        check_unpacked(_BYTES_PER_CELL * instance.n_steps * sum(map(len, cells)), rows.source.name)
        points[name] = [np.array([instance.by_step(point) for point in cell]) for cell in cells]
        expected = f"a list of points, each a number or a list of {instance.n_steps}"
        rows.refuse(np.array([not np.isfinite(unit).all() for unit in points[name]]), name, expected)
    curves = list(zip(*points.values(), strict=True))
    rows.refuse(np.array([len(mw) != len(cost) for mw, cost in curves]), _CURVE_COST, "a cost for each power")
    falling = [(np.diff(mw, axis=0) < -ROUNDING * np.abs(mw).max()).any() for mw, _ in curves]
    rows.refuse(np.array(falling), _CURVE_MW, "powers in rising order")
    shifting = [len(mw) > 2 and np.ptp([mw, cost], axis=2).any() for mw, cost in curves]
    rows.refuse(np.array(shifting), _CURVE_MW, "at most two points, as the curve varies by step")
    return [(np.maximum.accumulate(mw), cost) for mw, cost in curves]


def _chord(mw: Floats, cost: Floats) -> Floats:
    """The slope and the offset, by step, of the line through a curve's ends."""
    width = mw[-1] - mw[0]
    slope = np.divide(cost[-1] - cost[0], width, out=np.zeros_like(width), where=width > 0)
    return np.array([slope, cost[0] - slope * mw[0]])


def _piecewise_costs(rows: Records, curves: list[tuple[Floats, Floats]], step_h: float) -> pd.Series:
    """None where a straight line will do. As in the format's model, no slope is below an earlier one."""
    costs: list[Cost | None] = []
    raised = np.zeros(len(rows), dtype=bool)
    for unit, (mw, cost) in enumerate(curves):
        width, rise = np.diff(mw[:, 0]), np.diff(cost[:, 0])
        wide = width > 1e-9 * np.abs(mw).max()
        convex = np.maximum.accumulate(rise[wide] / width[wide]) * width[wide]
        raised[unit] = (convex - rise[wide]).sum() > ROUNDING * np.abs(cost).max()
        edges, values = np.append(mw[0, 0], mw[1:, 0][wide]), np.cumsum([cost[0, 0], *convex])
        costs.append(piecewise(edges, values / step_h) if len(mw) > 2 else None)
    rows.note(raised, "the cost curve is not convex, so falling slopes are raised, as UnitCommitment.jl does")
    return pd.Series(costs, index=rows.index, dtype=object)


def _starts(rows: Records, least_h: Floats) -> list[tuple[Floats, Floats]]:
    """Each unit's categories from hot to cold, as hours offline and costs."""
    names, starts = ("Startup delays (h)", "Startup costs ($)"), []
    cells = [
        np.where(rows.given(name), rows.raw(name), usual) for name, usual in zip(names, (1, 0), strict=True)
    ]
    for unit, given in enumerate(zip(*cells, strict=True)):
        hours, cost = (finite_list(cell if isinstance(cell, list) else [cell]) for cell in given)
        if hours is None or not len(hours) or (np.diff(hours) <= 0).any():
            raise rows.source.error(f"{rows.places[unit]}, {names[0]}", "expected a list of rising hours")
        if cost is None or len(cost) != len(hours) or (cost < 0).any():
            raise rows.source.error(f"{rows.places[unit]}, {names[1]}", "expected a cost ≥ 0 for each delay")
        starts.append((hours, cost))
    early = np.array([hours[0] if cost[-1] > cost[0] else 0 for hours, cost in starts]) > least_h
    rows.note(early, "a start before the first delay costs as the first category; in the format, as the last")
    return starts


def _range(instance: _Instance, rows: Records, quantity: str) -> tuple[Floats, Floats]:
    least, most = (
        instance.series(rows, f"Minimum {quantity}", 0.0),
        instance.series(rows, f"Maximum {quantity}"),
    )
    wrong = (least < 0) | (least > most)
    rows.refuse(wrong.any(axis=0), f"Maximum {quantity}", "no less than the minimum, and neither below 0")
    return least, most


def _add_profiled(builder: Builder, instance: _Instance, rows: Records) -> None:
    least, most = _range(instance, rows, "power (MW)")
    frame = frame_of(rows, "sgen", bus=instance.bus_of(rows), curtailable=True)
    cost = instance.series(rows, "Cost ($/MW)") / instance.step_h
    builder.add("sgen", frame, p_mw=most, min_p_mw=least, cp1_eur_per_mw=cost)


def _add_storage(builder: Builder, instance: _Instance, rows: Records) -> None:
    """The cost of charging lies on the net power, so discharging must make up for it."""
    if not len(rows):
        return
    empty, full = _range(instance, rows, "level (MWh)")
    charge, discharge = (_range(instance, rows, f"{way} rate (MW)")[1] for way in ("charge", "discharge"))
    full[-1] = np.minimum(full[-1], rows.number("Last period maximum level (MWh)", math.inf))
    last = np.maximum(empty[-1], rows.number("Last period minimum level (MWh)", 0.0))
    rows.refuse(last > full[-1], "Last period minimum level (MWh)", "no more than the maximum")
    level = rows.number("Initial level (MWh)", 0.0)
    rows.refuse(level < 0, "Initial level (MWh)", "a level ≥ 0")
    costs = [instance.series(rows, f"{way} cost ($/MW)") / instance.step_h for way in ("Charge", "Discharge")]
    rows.refuse(
        (costs[0] + costs[1] < 0).any(axis=0), "Discharge cost ($/MW)", "at least minus the cost of charging"
    )
    shares = {}
    for name, default in (("Charge efficiency", 1.0), ("Discharge efficiency", 1.0), ("Loss factor", 0.0)):
        shares[name] = share = instance.constant(rows, name, default)
        rows.refuse((share < 0) | (share > 1) | (share == 1 - default), name, "a share between 0 and 1")
    lossy = shares["Charge efficiency"] * shares["Discharge efficiency"] < 1
    both = instance.series(rows, "Allow simultaneous charging and discharging", 1.0).any(axis=0)
    least = [instance.constant(rows, f"Minimum {way} rate (MW)", 0.0) for way in ("charge", "discharge")]
    rows.note(both & (lossy | (sum(least) > 0)), "it never charges and discharges in one step")
    size = np.maximum(full.max(axis=0), level)
    percent, switched = 100 / np.where(size > 0, size, 1.0), np.where(sum(least) > 0, 0.0, math.nan)
    frame = frame_of(
        rows,
        "storage",
        bus=instance.bus_of(rows),
        p_mw=0.0,
        controllable=True,
        max_e_mwh=size,
        min_e_mwh=np.minimum(empty[0], level),
        soc_percent=np.minimum(level * percent, 100),
        end_soc_percent=np.minimum(last * percent, 100),
        h_s=switched,  # least powers count only on a machine
        droop=switched,
        charge_efficiency=shares["Charge efficiency"],
        discharge_efficiency=shares["Discharge efficiency"],
        standing_loss_percent_per_h=100 * (1 - (1 - shares["Loss factor"]) ** (1 / instance.step_h)),
        min_charge_mw=np.where(least[0] > 0, least[0], math.nan),
        min_discharge_mw=np.where(least[1] > 0, least[1], math.nan),
    )
    builder.add(
        "storage",
        frame,
        min_p_mw=-discharge,
        max_p_mw=charge,
        min_e_mwh=empty,
        max_e_mwh=full,
        discharge_cost_eur_per_mwh=costs[0] + costs[1],
        cp1_eur_per_mw=costs[0],
    )


def _add_lines(builder: Builder, instance: _Instance, rows: Records) -> dict[str, Any]:
    """Returns the options of the grid. Without lines the format's buses are one copper plate."""
    if not len(rows):
        if others := len(instance.buses) - 1:
            pp.create_switches(builder.net, [0] * others, list(range(1, others + 1)), "b")
        return {}
    susceptance, penalty = rows.number("Susceptance (S)"), "Flow limit penalty ($/MW)"
    rows.refuse(susceptance == 0, "Susceptance (S)", "a number other than 0")
    limits = np.array([instance.series(rows, name, _NO_LIMIT_MW) for name in _LIMITS])
    for name, limit in zip(_LIMITS, limits, strict=True):
        rows.refuse((limit < 0).any(axis=0), name, "a limit ≥ 0")
    limited = limits < _NO_LIMIT_MW
    largest = (limits * limited).max(axis=1)
    rating = np.select([largest[0] > 0, largest[1] > 0], largest, UNRATED_MVA)
    rated = limited.any(axis=(0, 1))
    normal, emergency = (loading_percent(limit, rating) for limit in np.where(limited, limits, UNLIMITED))
    emergency[:, rated & np.isnan(emergency[0])] = UNLIMITED  # an empty one would mean the normal limit
    price = instance.constant(rows, penalty, 5000.0) / instance.step_h
    rows.refuse(rated & (price <= 0), penalty, "a number above 0")
    usual = pd.Series(price[rated]).mode().max()
    trips, groups = _outages(instance, rows)
    frame = frame_of(
        rows,
        "line",
        from_bus=instance.bus_of(rows, "Source bus"),
        to_bus=instance.bus_of(rows, "Target bus"),
        length_km=1.0,
        r_ohm_per_km=0.0,
        x_ohm_per_km=_MW_PER_DEGREE / susceptance * _KV**2 / _BASE_MVA,
        c_nf_per_km=0.0,
        max_i_ka=rating / (math.sqrt(3) * _KV),
        overload_cost_eur_per_mwh=np.where(rated & (price != usual), price, math.nan),
        trip_share=trips.astype(float),
        trip_group=groups,
    )
    builder.add("line", frame, max_loading_percent=normal, max_loading_percent_nminus1=emergency)
    return {
        "penalty_overload_eur_per_mwh": usual if rated.any() else None,
        "secure": "n-1" if trips.any() else None,
    }


def _outages(instance: _Instance, lines: Records) -> tuple[Bools, np.ndarray]:
    """Which lines trip, and the name of the contingency for those that trip together."""
    rows = instance.section("Contingencies")
    for name in ("Affected generators", "Affected units"):
        listed = rows.given(name) & np.array([bool(cell) for cell in rows.raw(name)], dtype=bool)
        rows.note(listed, f"{name!r} is left out, as outages of units do not enter the flows")
    outage_of: dict[int, frozenset[int]] = {}
    groups = np.full(len(lines), None)
    for row, outage in enumerate(_names(rows, "Affected lines", lines, "lines")):
        if any(outage_of.setdefault(line, outage) != outage for line in outage):
            expected = "lines that no other contingency lists, as a line trips alone or in one group"
            rows.refuse(np.arange(len(rows)) == row, "Affected lines", expected)
        if len(outage) > 1:
            groups[list(outage)] = rows.raw("name").iloc[row]
    return np.isin(np.arange(len(lines)), list(outage_of)), groups
