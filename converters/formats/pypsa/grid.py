"""PyPSA's buses, lines, transformers, shunts and links."""

import json
import math
from collections.abc import Mapping

import numpy as np
import pandapower as pp
import pandas as pd

from pp_inertia.converters.formats.assemble import Builder
from pp_inertia.converters.formats.branches import UNRATED_MVA, loading_percent, some_reactance, trafo_frame
from pp_inertia.converters.formats.pypsa.components import COMMITMENT, Component, Components
from pp_inertia.core.arrays import Floats
from pp_inertia.core.columns import UNLIMITED

BASE_MVA = 100.0
# PyPSA's standard types are pandapower's, but for these. Ω/km, Ω/km and nF/km:
_LINE_TYPES = {
    "Al/St 240/40 2-bundle 220.0": (0.06, 0.301, 12.5),
    "Al/St 240/40 3-bundle 300.0": (0.04, 0.265, 13.2),
    "Al/St 240/40 4-bundle 380.0": (0.03, 0.246, 13.8),
    "Al/St 490/64 4-bundle 380.0": (0.015, 0.16, 16.5),
    "HTLS 4-bundle 380.0": (0.02, 0.26, 13.9),
    "Al/St 560/50 4-bundle 750.0": (0.013, 0.276, 13.13),
    "HVDC XLPE 1000": (0.0022, 1e-6, 10000.0),
    "HVDC Oil filled 1400": (0.00264, 1e-6, 10000.0),
}
# The short-circuit voltage and its real part, in per cent:
_TRANSFORMER_TYPES = {
    "25 MVA 110/10 kV": (10.04, 0.276),
    "25 MVA 110/20 kV": (11.2, 0.282),
    "40 MVA 110/10 kV": (10.04, 0.295),
    "40 MVA 110/20 kV": (11.2, 0.302),
    "63 MVA 110/10 kV": (10.04, 0.31),
    "63 MVA 110/20 kV": (11.2, 0.322),
}
_LINE_FIELDS = {"r_per_length": "r_ohm_per_km", "x_per_length": "x_ohm_per_km", "c_per_length": "c_nf_per_km"}
_TRANSFORMER_FIELDS = {
    "vsc": "vk_percent",
    "vscr": "vkr_percent",
    "s_nom": "sn_mva",
    "phase_shift": "shift_degree",
    "tap_neutral": "tap_neutral",
    "tap_step": "tap_step_percent",
}


def add_grid(builder: Builder, parts: Components) -> None:
    _add_buses(builder, parts["buses"])
    _add_lines(builder, parts, parts["lines"])
    _add_transformers(builder, parts, parts["transformers"])
    _add_shunts(builder, parts, parts["shunt_impedances"])
    _add_links(builder, parts, parts["links"])


def _add_buses(builder: Builder, buses: Component) -> None:
    kv, x, y = buses.number("v_nom", 1.0), buses.number("x"), buses.number("y")
    buses.within("v_nom", kv <= 0, "a voltage above 0")
    least, most = buses.number("v_mag_pu_min"), buses.number("v_mag_pu_max", math.inf, limit=True)
    zone = np.where(buses.text("zone") != "", buses.text("zone"), buses.text("country"))
    frame = buses.frame(
        "bus",
        vn_kv=kv,
        zone=[name or None for name in zone],
        area=[name or None for name in buses.text("area")],
        min_vm_pu=np.where(least > 0, least, math.nan),
        max_vm_pu=np.where(np.isfinite(most), most, math.nan),
    )
    builder.add("bus", frame, **buses.our_series("bus"))
    if x.any() or y.any():
        places = np.column_stack([x, y]).tolist()
        builder.net.bus["geo"] = [json.dumps({"coordinates": place, "type": "Point"}) for place in places]


def _by_type(
    branches: Component, given: Component, standard: pd.DataFrame, fields: dict[str, str]
) -> dict[str, Floats]:
    """Each field of the branches' types; NaN for a branch that has none."""
    types = pd.DataFrame({name: given.number(name) for name in fields}, index=given.rows.index)
    types = types.combine_first(standard[list(fields.values())].set_axis(list(fields), axis=1))
    named = branches.text("type")
    expected = f"one of PyPSA's standard types, or the name of a {given.rows.kind}"
    branches.rows.refuse((named != "") & ~pd.Index(named).isin(types.index), "type", expected)
    return {name: types[name].reindex(named).to_numpy(dtype=float) for name in fields}


def _standard(
    builder: Builder, et: str, changed: Mapping[str, tuple[float, ...]], names: list[str]
) -> pd.DataFrame:
    theirs = pd.DataFrame.from_dict(changed, orient="index", columns=names)
    return theirs.combine_first(pp.available_std_types(builder.net, et))


def _circuits(branches: Component, typed: np.ndarray) -> tuple[Floats, Floats]:
    """The circuits that the impedance stands for, and those that trip one by one."""
    count = np.where(typed, branches.number("num_parallel", 1.0), 1.0)
    branches.within("num_parallel", count < 0, "a number ≥ 0")
    branches.note(count == 0, "num_parallel is 0, so it is out of service")
    return count, np.where((count % 1 == 0) & (count > 0), count, 1.0)


def _limit(branches: Component, s_nom: Floats, x_pu: Floats) -> tuple[Floats, Floats]:
    """The rating, and the limit by step in per cent of it. A limit on the angle is one on the flow."""
    share = branches.series("s_max_pu", 1.0, limit=True)
    branches.within("s_nom", (s_nom < 0) | (share < 0), "a rating ≥ 0, with an s_max_pu ≥ 0")
    by_angle = np.radians(branches.number("v_ang_max", math.inf, limit=True)) * BASE_MVA / np.abs(x_pu)
    limit = np.minimum(np.minimum(s_nom, 1e100) * np.minimum(share, 1e100), by_angle)
    rating = np.where((s_nom > 0) & (s_nom < UNLIMITED), s_nom, UNRATED_MVA)
    return rating, loading_percent(limit, rating)


def _add_lines(builder: Builder, parts: Components, lines: Component) -> None:
    if not len(lines):
        return
    standard = _standard(builder, "line", _LINE_TYPES, list(_LINE_FIELDS.values()))
    per_km = _by_type(lines, parts["line_types"], standard, _LINE_FIELDS)
    typed, length = lines.text("type") != "", lines.number("length")
    count, parallel = _circuits(lines, typed)
    circuits = np.where(count > 0, count, 1.0)
    ends = {"from_bus": parts.bus_of(lines, "bus0"), "to_bus": parts.bus_of(lines, "bus1")}
    kv = builder.net.bus["vn_kv"].to_numpy()[ends["from_bus"]]
    r, x = (np.where(typed, per_km[f"{n}_per_length"] * length / circuits, lines.number(n)) for n in "rx")
    nf = np.where(
        typed,
        per_km["c_per_length"] * length * circuits,
        lines.number("b") / (2e-9 * math.pi * builder.net.f_hz),
    )
    x_pu = some_reactance(lines.rows, x * BASE_MVA / kv**2)
    rating, percent = _limit(lines, lines.number("capacity", limit=True), x_pu)
    km = np.where(length > 0, length, 1.0)
    frame = lines.frame(
        "line",
        **ends,
        length_km=km,
        r_ohm_per_km=r * parallel / km,
        x_ohm_per_km=x_pu * kv**2 / BASE_MVA * parallel / km,
        c_nf_per_km=nf / parallel / km,
        g_us_per_km=1e6 * lines.number("g") / parallel / km,
        max_i_ka=rating / (math.sqrt(3) * kv * parallel),
        parallel=parallel.astype(int),
    )
    frame["in_service"] &= count > 0
    builder.add("line", frame, max_loading_percent=percent, **lines.our_series("line"))


def _add_transformers(builder: Builder, parts: Components, trafos: Component) -> None:
    """Impedances are per unit of ``s_nom``, also where a solution has chosen another capacity."""
    if not len(trafos):
        return
    standard = _standard(builder, "trafo", _TRANSFORMER_TYPES, ["vk_percent", "vkr_percent"])
    of_type = _by_type(trafos, parts["transformer_types"], standard, _TRANSFORMER_FIELDS)
    typed = trafos.text("type") != ""
    count, parallel = _circuits(trafos, typed)
    base = np.where(typed, of_type["s_nom"], trafos.number("s_nom"))
    trafos.within("s_nom", base <= 0, "a rating above 0, as it is the base of x")
    per_unit = BASE_MVA / np.where(base > 0, base, 1.0) / np.where(count > 0, count, 1.0)
    real, whole = of_type["vscr"] / 100, of_type["vsc"] / 100
    r = np.where(typed, real, trafos.number("r")) * per_unit
    x = some_reactance(
        trafos.rows, np.where(typed, np.sqrt(np.abs(whole**2 - real**2)), trafos.number("x")) * per_unit
    )
    steps = trafos.number("tap_position") - of_type["tap_neutral"]
    tap = np.where(typed, 1 + steps * of_type["tap_step"] / 100, trafos.number("tap_ratio", 1.0))
    trafos.within("tap_ratio", tap <= 0, "a ratio above 0")
    shift = np.where(typed, of_type["phase_shift"], trafos.number("phase_shift"))
    free = trafos.number("phase_shift_min", limit=True) < trafos.number("phase_shift_max", limit=True)
    trafos.cannot(free, "its phase shift is optimised", "Fix phase_shift")
    angled = (shift != 0) & np.isfinite(trafos.number("v_ang_max", math.inf, limit=True))
    trafos.cannot(angled, "v_ang_max beside a phase shift", "State the limit as s_nom")
    trafos.note(typed | (trafos.number("g") != 0) | (trafos.number("b") != 0), "magnetising is left out")
    capacity = np.where(typed & ~trafos.flag("chosen"), base, trafos.number("capacity", limit=True))
    rating, percent = _limit(trafos, capacity, x * tap)
    # The ratio lies on the side that `trafo_frame` takes as the first.
    turned, buses = trafos.number("tap_side") == 1, [parts.bus_of(trafos, end) for end in ("bus0", "bus1")]
    first, second = np.where(turned, buses[::-1], buses)
    kv = builder.net.bus["vn_kv"].to_numpy()
    fields = {"f_bus": first, "t_bus": second, "kv_from": kv[first], "kv_to": kv[second], "tap": tap}
    fields |= {"shift": np.where(turned, -shift, shift), "rate_a": rating, "parallel": parallel}
    rows = trafos.rows.assign(**fields, br_r=r, br_x=x).renumbered("trafo")
    ours = trafos.frame("trafo")
    ours["in_service"] &= count > 0
    frame = trafo_frame(rows, BASE_MVA).drop(columns="max_loading_percent").assign(**ours)
    builder.add("trafo", frame, max_loading_percent=percent, **trafos.our_series("trafo"))


def _add_shunts(builder: Builder, parts: Components, shunts: Component) -> None:
    shunts.note(shunts.number("g") != 0, "g is left out, as in PyPSA's optimisation")
    bus = parts.bus_of(shunts)
    mvar = shunts.number("sign", -1.0) * shunts.number("b") * builder.net.bus["vn_kv"].to_numpy()[bus] ** 2
    builder.add("shunt", shunts.frame("shunt", bus=bus, p_mw=0.0, q_mvar=mvar))


def _add_links(builder: Builder, parts: Components, links: Component) -> None:
    if not len(links):
        return
    size, efficiency = links.number("capacity", limit=True), links.number("efficiency", 1.0)
    unfit = (efficiency > 1) | (efficiency < 0.01)
    links.cannot(
        unfit, "its efficiency is not between 0.01 and 1", "Only links that carry electricity are read"
    )
    links.cannot(links.flag("committable"), "it is committable", "Make it a plain link, or a generator")
    links.cannot(links.number("delay") != 0, "it has a delay", "Set delay to 0")
    (least, most), fixed = links.bounds("p", 0.0), parts.set_point(links)
    least, most = np.fmax(least, fixed), np.fmin(most, fixed)
    links.within("p_min_pu", least > most, "at most p_max_pu, with any p_set between the two")
    gains = "run backwards it loses power too, where PyPSA's link gains it"
    links.note((least < 0) & (efficiency < 1), gains)
    up, down = (links.number(f"ramp_limit_{way}", math.nan) * size / parts.step_h for way in ("up", "down"))
    before = ~np.isnan(links.number("p_init", math.nan)) & ~(np.isnan(up) & np.isnan(down))
    links.note(before, "p_init is left out, so no ramp leads into the first snapshot")
    links.asked.update(COMMITMENT)
    frame = links.frame(
        "dcline",
        from_bus=parts.bus_of(links, "bus0"),
        to_bus=parts.bus_of(links, "bus1"),
        p_mw=0.0,
        loss_percent=100 * (1 - efficiency.clip(0.01, 1)),
        loss_mw=0.0,
        vm_from_pu=1.0,
        vm_to_pu=1.0,
        ramp_up_mw_per_h=up,
        ramp_down_mw_per_h=down,
    )
    builder.add(
        "dcline",
        frame,
        min_p_mw=least,
        max_p_mw=most,
        cp1_eur_per_mw=parts.cost(links, "marginal_cost"),
        cp2_eur_per_mw2=parts.cost(links, "marginal_cost_quadratic"),
        **links.our_series("dcline"),
    )
