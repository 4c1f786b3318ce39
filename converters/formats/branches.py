"""π-model branches as lines, transformers and impedances with the same admittances."""

from math import pi, sqrt

import numpy as np
import pandas as pd

from pp_inertia.converters.formats.curves import SAME
from pp_inertia.converters.formats.network import (
    EMERGENCY,
    LOADING,
    TABLE,
    WIDEST_ANGLE,
    Frames,
    GridData,
    frame_of,
    in_service,
)
from pp_inertia.converters.formats.records import Records
from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.columns import UNLIMITED
from pp_inertia.core.errors import InputError

UNRATED_MVA = 1e6  # an impedance is always limited to its sn_mva
LEAST_X_PU = 1e-6  # stands in for no reactance


def branch_frames(network: GridData) -> Frames:
    """A branch with a ratio or a shift is a trafo, one that is symmetric at one voltage a line, and any
    other an impedance. "charging" holds the shunts that stand in for the trafos' line charging.
    """
    rows = network["branch"]
    widest = np.where(rows.given(TABLE), WIDEST_ANGLE / (1 + SAME), 360)  # our own files' stands for none
    lowest, highest = (rows.number(name, 0.0, limit=True) for name in ("angmin", "angmax"))
    rows.note(
        ((lowest != 0) & (lowest > -widest)) | ((highest != 0) & (highest < widest)),
        "angle limits are not modelled",
    )
    rate = rows.number("rate_a", 0.0, limit=True)
    rows.refuse(rate < 0, "rate_a", "a rating ≥ 0")
    rate = np.where(rate >= UNLIMITED, 0, rate)
    rows = _with_emergency_rating(rows, rate, network.emergency_rating)
    rows = rows.assign(br_x=some_reactance(rows, rows.number("br_x")))
    rows.note(rows.nonzero("c_rating_a"), "current ratings are not used")
    tap = rows.number("tap", 1.0)
    rows.refuse(tap < 0, "tap", "a ratio ≥ 0")
    kv_from, kv_to = (network.kv(network.bus_of(rows, end)) for end in ("f_bus", "t_bus"))
    shunts = {name: rows.number(name, 0.0) for name in ("b_fr", "b_to", "g_fr", "g_to")}
    rows = rows.assign(
        tap=np.where(tap == 0, 1, tap),
        rate_a=rate,
        kv_from=kv_from,
        kv_to=kv_to,
        **shunts,
    )
    shunted = rows.nonzero(*shunts)
    trafo = (rows.number("tap") != 1) | rows.nonzero("shift") | (rows.text(TABLE) == "trafo")
    trafo |= (kv_from != kv_to) & (rows.number("br_x") > 0) & ~shunted
    line = (
        ~trafo & (kv_from == kv_to) & (shunts["b_fr"] == shunts["b_to"]) & (shunts["g_fr"] == shunts["g_to"])
    )
    return {
        "line": _lines(rows.where(line), network),
        "trafo": trafo_frame(rows.where(trafo), network.base_mva),
        "impedance": _impedances(rows.where(~line & ~trafo), network.base_mva),
        "charging": _charging(rows.where(trafo), network.base_mva),
    }


def some_reactance(rows: Records, x_pu: Floats) -> Floats:
    rows.note(x_pu == 0, f"no reactance, assumed {LEAST_X_PU:g} per unit")
    return np.where(x_pu == 0, LEAST_X_PU, x_pu)


def loading_percent(limit_mw: Floats, rating_mva: Floats) -> Floats:
    """Limits by step as percentages. A limit of 0 is a tiny one, since 0% would mean none."""
    limited = limit_mw < UNLIMITED
    percent = np.maximum(100 * limit_mw / rating_mva, 1e-12)
    return np.where(limited, percent, np.where(limited.any(axis=0), UNLIMITED, np.nan))


def _with_emergency_rating(rows: Records, rate_a: Floats, chosen: str | None) -> Records:
    if chosen is None:
        other = [rows.number(name, 0.0, limit=True) for name in ("rate_b", "rate_c")]
        differs = np.any([(each != 0) & (each != rate_a) & (each < UNLIMITED) for each in other], axis=0)
        text = 'ratings B and C are not used; `emergency_rating="B"` makes one the limit after an outage'
        rows.note(differs & ~rows.given(EMERGENCY), text)
        return rows
    if str(chosen).upper() not in ("B", "C"):
        raise InputError(f"`emergency_rating` is {chosen!r}; expected 'B' or 'C', the rating to read.")
    rate = rows.number(name := f"rate_{chosen.lower()}", 0.0, limit=True)
    rows.refuse(rate < 0, name, "a rating ≥ 0")
    rows.note(
        (rate == 0) & (rate_a > 0) & ~rows.given(TABLE),
        f"no rating {chosen.upper()}, so rating A counts after an outage too",
    )
    rows.note((rate > 0) & (rate < rate_a) & ~rows.given(TABLE), f"rating {chosen.upper()} is below rating A")
    percent = np.where(rate < UNLIMITED, 100 * rate / np.where(rate_a > 0, rate_a, UNRATED_MVA), UNLIMITED)
    return rows.assign(**{EMERGENCY: np.where(rate > 0, percent, rows.number(EMERGENCY, np.nan, limit=True))})


def _loading(rows: Records) -> Floats:
    return np.where(rows.number("rate_a") > 0, rows.number(LOADING, 100.0), np.nan)


def _circuits(rows: Records) -> Ints:
    """A branch's impedance and rating are those of all its circuits together."""
    return rows.whole("parallel", 1.0).clip(1)


def _lines(rows: Records, network: GridData) -> pd.DataFrame:
    kv, rate, circuits = rows.number("kv_from"), rows.number("rate_a"), _circuits(rows)
    ohm = kv**2 / network.base_mva * circuits
    return frame_of(
        rows,
        "line",
        from_bus=rows.whole("f_bus"),
        to_bus=rows.whole("t_bus"),
        length_km=1.0,
        r_ohm_per_km=rows.number("br_r", 0.0) * ohm,
        x_ohm_per_km=rows.number("br_x") * ohm,
        c_nf_per_km=2 * rows.number("b_fr") / ohm / (2 * pi * network.f_hz) * 1e9,
        g_us_per_km=2 * rows.number("g_fr") / ohm * 1e6,
        max_i_ka=np.where(rate > 0, rate, UNRATED_MVA) / (sqrt(3) * kv * circuits),
        parallel=circuits,
        max_loading_percent=_loading(rows),
        in_service=in_service(rows, "br_status"),
    )


def trafo_frame(rows: Records, base_mva: float) -> pd.DataFrame:
    """The ratio lies in the rated voltage of the from side, which may be the low-voltage side."""
    tap, rate, shift = rows.number("tap"), rows.number("rate_a"), rows.number("shift", 0.0)
    down = rows.number("kv_from") >= rows.number("kv_to")
    buses = rows.whole("f_bus"), rows.whole("t_bus")
    rated_kv = rows.number("kv_from") * tap, rows.number("kv_to")
    sn_mva = np.where(rate > 0, rate, UNRATED_MVA)
    r, x = (100 * sn_mva / base_mva * part for part in (rows.number("br_r", 0.0), rows.number("br_x")))
    return frame_of(
        rows,
        "trafo",
        hv_bus=np.where(down, *buses),
        lv_bus=np.where(~down, *buses),
        sn_mva=sn_mva / _circuits(rows),
        parallel=_circuits(rows),
        vn_hv_kv=np.where(down, *rated_kv),
        vn_lv_kv=np.where(~down, *rated_kv),
        vk_percent=np.copysign(np.hypot(r, x), x),
        vkr_percent=r,
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=np.where(down, shift, -shift),
        max_loading_percent=_loading(rows),
        in_service=in_service(rows, "br_status"),
    )


def _charging(rows: Records, base_mva: float) -> pd.DataFrame:
    rows.note(rows.nonzero("g_fr", "g_to"), "a transformer's iron losses are left out")
    susceptance = np.append(rows.number("b_fr") / rows.number("tap") ** 2, rows.number("b_to"))
    shunts = {
        "bus": np.append(rows.whole("f_bus"), rows.whole("t_bus")),
        "p_mw": 0.0,
        "q_mvar": -base_mva * susceptance,
        "in_service": np.tile(in_service(rows, "br_status"), 2),
        "name": [f"charging of trafo {index}" for index in rows.index] * 2,
    }
    return pd.DataFrame(shunts)[susceptance != 0]


def _impedances(rows: Records, base_mva: float) -> pd.DataFrame:
    sn_mva = np.where(rows.number("rate_a") > 0, rows.number("rate_a"), UNRATED_MVA)
    ratio = sn_mva / base_mva
    rows.note(rows.given(LOADING), "an impedance's rating cannot vary, so that of the first step holds")
    return frame_of(
        rows,
        "impedance",
        from_bus=rows.whole("f_bus"),
        to_bus=rows.whole("t_bus"),
        sn_mva=sn_mva,
        rft_pu=rows.number("br_r", 0.0) * ratio,
        xft_pu=rows.number("br_x") * ratio,
        gf_pu=rows.number("g_fr") / ratio,
        bf_pu=rows.number("b_fr") / ratio,
        gt_pu=rows.number("g_to") / ratio,
        bt_pu=rows.number("b_to") / ratio,
        in_service=in_service(rows, "br_status"),
    )
