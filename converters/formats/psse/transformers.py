"""Transformers, from any of their unit codes.

In PSS/E each winding is an ideal ratio at its bus, and the impedances lie behind those ratios.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pp_inertia.converters.formats.branches import UNRATED_MVA, some_reactance
from pp_inertia.converters.formats.network import EMERGENCY, TABLE, GridData
from pp_inertia.converters.formats.psse.elements import circuit, code, ratings, renamed
from pp_inertia.converters.formats.psse.sections import RawCase
from pp_inertia.converters.formats.records import Records
from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.core.problems import listing

Complexes = np.ndarray
_ANGLE_CONTROLS = (3, 5)
_SIDES = ("hv", "mv", "lv")
_PAIRS = ("1-2", "2-3", "3-1")


@dataclass(frozen=True)
class _Winding:
    rows: Records
    bus: Ints
    kv: Floats  # of the bus
    nominal: Floats  # the winding's nominal voltage, per unit of the bus's
    ratio: Floats  # per unit of the bus's voltage
    angle: Floats
    correction: Complexes  # the factor on the impedance at this tap


def two_winding(case: RawCase, grid: GridData) -> Records:
    """As branches, with the magnetising admittance as `pfe_kw` and `i0_percent` take it."""
    head, data, first, second = _select(case, grid, 2)
    z = _impedance(head, data, "1-2", grid.base_mva) * first.correction * second.ratio**2
    tap, y = first.ratio / second.ratio, _magnetising(head, data, first, grid.base_mva)
    rates = ratings(first.rows)
    sn_mva = np.where(rates["rate_a"] > 0, rates["rate_a"], UNRATED_MVA)
    return renamed(
        head,
        "branch",
        **circuit(head, first.bus, second.bus),
        **rates,
        **_no_load(y * tap**2 * grid.base_mva, sn_mva),
        **{TABLE: "trafo"},
        f_bus=first.bus,
        t_bus=second.bus,
        br_r=z.real,
        br_x=z.imag,
        b_fr=np.maximum(y.imag, 0) * tap**2,  # a trafo cannot be capacitive: this becomes a shunt
        tap=tap,
        shift=first.angle,
        br_status=code(head, "STAT", (0, 1)),
    )


def star_connected(case: RawCase, grid: GridData) -> tuple[Records, list[Records]]:
    """The buses with a star point for each transformer that a `trafo3w` cannot be, and its windings."""
    if not (negative := _has_negative_pair(case)).any():
        return grid["bus"], []
    head, data, *windings = _select(case, grid, 3, negative)
    star = np.arange(len(head)) + grid["bus"].index.max() + 1
    names, status = circuit(head, *(winding.bus for winding in windings)), code(head, "STAT", (0, 1, 2, 3, 4))
    text = "a reactance between two windings is negative, so it becomes three trafos and a star bus"
    head.source.notes.append(f"{listing(head.places)}: {text}")
    like_first = grid["bus"].in_order(pd.Index(windings[0].bus)).cells.set_axis(star)
    buses = like_first.assign(
        name=[f"star of {name}" for name in names["name"]], bus_type=1, vmin=0.0, vmax=2.0
    )
    legs = [
        renamed(
            head,
            "branch",
            **names,
            **ratings(winding.rows),
            **{TABLE: "trafo"},
            trip_group=[f"star point {bus}" for bus in star],
            f_bus=winding.bus,
            t_bus=star,
            br_r=z.real,
            br_x=z.imag,
            tap=winding.ratio,
            shift=winding.angle,
            br_status=(status > 0) & (status != alone),
        )
        for winding, z, alone in zip(
            windings, _star(head, data, windings, grid.base_mva), (4, 2, 3), strict=True
        )
    ]
    places = [*grid["bus"].places, *head.places]
    return Records(head.source, "bus", pd.concat([grid["bus"].cells, buses]), places), legs


def _has_negative_pair(case: RawCase) -> Bools:
    """Of the transformers with three windings."""
    data = case["transformer 2"].where(case["transformer"].nonzero("K"))
    return np.any([data.number(f"X{pair}") < 0 for pair in _PAIRS], axis=0)


def three_winding(case: RawCase, grid: GridData) -> pd.DataFrame:
    """As pandapower's `trafo3w`, with `open_bus` the bus of a winding that alone is out of service."""
    head, data, *windings = _select(case, grid, 3, ~_has_negative_pair(case))
    head = replace(head, kind="trafo3w", cells=head.cells.reset_index(drop=True))
    order = np.argsort([-winding.kv for winding in windings], axis=0, kind="stable")

    def by_side(values: list[np.ndarray]) -> np.ndarray:
        return np.take_along_axis(np.array(values), order, axis=0)

    star = by_side(_star(head, data, windings, grid.base_mva))
    rate = by_side([ratings(winding.rows)["rate_a"] for winding in windings])
    sn_mva = np.where(rate > 0, rate, UNRATED_MVA)
    bus, angle = by_side([w.bus for w in windings]), by_side([w.angle for w in windings])
    kv = by_side([winding.kv * winding.ratio for winding in windings])
    y = _magnetising(head, data, windings[0], grid.base_mva) * windings[0].ratio ** 2
    head.note(y.imag > 0, "a capacitive magnetising admittance is left out")
    status = code(head, "STAT", (0, 1, 2, 3, 4))
    frame = {
        **circuit(head, *(winding.bus for winding in windings)),
        **_no_load(y * grid.base_mva, sn_mva[0]),
        "shift_mv_degree": angle[0] - angle[1],
        "shift_lv_degree": angle[0] - angle[2],
        "max_loading_percent": np.where((rate > 0).any(axis=0), 100.0, np.nan),
        "in_service": status > 0,
        "open_bus": np.select([status == 4, status == 2, status == 3], [w.bus for w in windings], -1),
    }
    if grid.emergency_rating:  # one share holds for all windings, so the tightest
        after = by_side(
            [ratings(winding.rows)[f"rate_{grid.emergency_rating.lower()}"] for winding in windings]
        )
        shares = np.where(rate > 0, np.where(after > 0, after, rate) / sn_mva, np.inf).min(axis=0)
        frame[EMERGENCY] = np.where(np.isfinite(shares) & (after > 0).any(axis=0), 100 * shares, np.nan)
    for k, side in enumerate(_SIDES):
        z = (star[k] + star[(k + 1) % 3]) * 100 * np.minimum(sn_mva[k], sn_mva[(k + 1) % 3]) / grid.base_mva
        frame |= {f"{side}_bus": bus[k], f"vn_{side}_kv": kv[k], f"sn_{side}_mva": sn_mva[k]}
        frame |= {f"vk_{side}_percent": np.abs(z), f"vkr_{side}_percent": z.real}
    return pd.DataFrame(frame)


def _select(case: RawCase, grid: GridData, count: int, among: Bools | None = None) -> list:
    """The first two lines and the windings of the transformers that have `count` windings."""
    chosen = case["transformer"].nonzero("K") == (count == 3)
    head, data, *rows = (case[f"transformer{line}"].where(chosen) for line in ("", " 2", " 3", " 4"))
    rows = [*rows, case["transformer 5"]][:count]
    if among is not None:
        head, data, *rows = (each.where(among) for each in (head, data, *rows))
    tables = case["impedance correction"]
    points = dict(zip(tables.whole("I"), tables.raw("points"), strict=True))
    return [head, data, *(_winding(head, *pair, grid, points) for pair in zip(rows, "IJK", strict=False))]


def _winding(head: Records, rows: Records, end: str, grid: GridData, points: dict[int, list]) -> _Winding:
    bus, unit = grid.bus_of(head, end), code(head, "CW", (1, 2, 3))
    kv, named = grid.kv(bus), rows.number("NOMV", 0.0)
    known = pd.Series(grid["bus"].number("base_kv") > 0, grid["bus"].index).loc[bus].to_numpy()
    head.refuse((unit == 2) & ~known, end, "a bus with a base voltage, since the windings are in kV")
    nominal = np.where((named > 0) & known, named / kv, 1.0)
    unity = np.where(unit == 2, kv, 1.0)
    rows.refuse((voltage := rows.number("WINDV", unity)) < 0, "WINDV", "a number above 0")
    if (voltage == 0).any():
        rows.source.notes.append(f"{listing(rows.where(voltage == 0).places)}: a ratio of 0, assumed 1")
    voltage = np.where(voltage > 0, voltage, unity)
    ratio = voltage * np.select([unit == 2, unit == 3], [1 / kv, nominal], 1.0)
    angle, table = rows.number("ANG", 0.0), rows.whole("TAB", 0)
    missing = ~np.isin(table, [0, *(number for number in points if points[number])])
    rows.refuse(missing, "TAB", "the number of an impedance correction table")
    tap = np.where(np.isin(np.abs(rows.number("COD", 0.0)), _ANGLE_CONTROLS), angle, ratio / nominal)
    correction = np.ones(len(rows), dtype=complex)
    for row in np.flatnonzero(table):
        correction[row] = np.interp(tap[row], *zip(*points[table[row]], strict=True))  # type: ignore[call-overload]
    return _Winding(rows, bus, kv, nominal, ratio, angle, correction)


def _impedance(head: Records, data: Records, pair: str, base_mva: float) -> Complexes:
    """Between two windings, per unit on the system's base."""
    unit, own = code(head, "CZ", (1, 2, 3)), _own_base(data, pair, base_mva)
    r, x = data.number(f"R{pair}", 0.0), data.number(f"X{pair}")
    r = np.where(unit == 3, r / 1e6 / own, r)  # the load loss in W, beside the magnitude of the impedance
    data.refuse((unit == 3) & (np.abs(x) < r), f"X{pair}", "an impedance above what the load loss implies")
    x = np.where(unit == 3, np.sign(x) * np.sqrt(np.abs(x**2 - r**2)), x)
    return (r + 1j * x) * np.where(unit == 1, 1.0, base_mva / own)


def _own_base(data: Records, pair: str, base_mva: float) -> Floats:
    given = data.number(f"SBASE{pair}", 0.0)
    data.refuse(given < 0, f"SBASE{pair}", "a number above 0")
    return np.where(given > 0, given, base_mva)


def _star(head: Records, data: Records, windings: list[_Winding], base_mva: float) -> list[Complexes]:
    """Each winding's impedance to the star point. ZCOD = 1 corrects the pairs instead of the windings."""
    on_pairs = code(head, "ZCOD", (0, 1), 0) == 1
    pairs = [
        _impedance(head, data, pair, base_mva) * np.where(on_pairs, winding.correction, 1)
        for pair, winding in zip(_PAIRS, windings, strict=True)
    ]
    legs = [
        (pairs[k] + pairs[k - 1] - pairs[k - 2]) / 2 * np.where(on_pairs, 1, winding.correction)
        for k, winding in enumerate(windings)
    ]
    return [leg.real + 1j * some_reactance(head, leg.imag.round(12)) for leg in legs]


def _magnetising(head: Records, data: Records, first: _Winding, base_mva: float) -> Complexes:
    """Per unit on the system's base and the voltage of the first winding's bus."""
    g, b = head.number("MAG1", 0.0), head.number("MAG2", 0.0)
    loss, current = g / 1e6 / base_mva, b * _own_base(data, "1-2", base_mva) / base_mva
    measured = (loss - 1j * np.sqrt(np.maximum(current**2 - loss**2, 0))) / first.nominal**2
    return np.where(code(head, "CM", (1, 2)) == 2, measured, g + 1j * b)


def _no_load(mva: Complexes, sn_mva: Floats) -> dict[str, Floats]:
    return {
        "pfe_kw": 1e3 * mva.real,
        "i0_percent": 100 * np.hypot(mva.real, np.minimum(mva.imag, 0)) / sn_mva,
    }
