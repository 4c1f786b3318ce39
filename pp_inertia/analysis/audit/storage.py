"""The power, energy and inertia of storage."""

import numpy as np

from pp_inertia.analysis.audit.injections import check_fixed
from pp_inertia.analysis.audit.tables import Rows
from pp_inertia.analysis.audit.totals import Totals
from pp_inertia.core.arrays import Floats


def check_storage(totals: Totals) -> None:
    rows = totals.run.rows("storage")
    scheduled = np.isfinite(rows.timed("min_p_mw")[0]) & np.isfinite(rows.timed("max_p_mw")[0])
    scheduled &= np.isfinite(rows.number("max_e_mwh"))
    check_fixed(totals, rows.where(~scheduled), -1)
    rows = rows.where(scheduled)
    p, alpha, inertia = (rows.result(name) for name in ("p_mw", "alpha", "inertia_mws"))
    # The paper has a factor for each direction, and `alpha` is their difference.
    on_charge = rows.result("alpha_charge") if totals.run.paper else alpha
    on_discharge = alpha + on_charge if totals.run.paper else alpha
    most = rows.in_service * totals.uncertain[:, totals.islands(rows)]
    totals.found.at_least("alpha", rows, np.minimum(on_charge, on_discharge), 0.0, "", "alpha is negative")
    totals.found.at_most("alpha", rows, np.maximum(on_charge, on_discharge), most, "", "alpha is too high")
    _check_power(totals, rows, on_charge, on_discharge)
    _check_energy(totals, rows, on_charge, on_discharge)
    totals.inject(rows, -p)
    totals.alpha += totals.total(rows, alpha)
    totals.firm_mws += totals.total(rows, inertia)


def _check_power(totals: Totals, rows: Rows, on_charge: Floats, on_discharge: Floats) -> None:
    p, inertia, island, found = (
        rows.result("p_mw"),
        rows.result("inertia_mws"),
        totals.islands(rows),
        totals.found,
    )
    most_in = np.where(rows.in_service, rows.timed("max_p_mw"), 0.0)
    most_out = np.where(rows.in_service, -rows.timed("min_p_mw"), 0.0)
    h_s = rows.number("h_max_s", 0.0)
    offer = h_s * np.where(h_s > 0, most_out, 0.0)
    found.at_least("storage_inertia", rows, inertia, 0.0, "MW·s", "inertia_mws is negative")
    found.at_most("storage_inertia", rows, inertia, offer, "MW·s", "more inertia than h_max_s allows")
    held = 2 * inertia * totals.run.options.rocof_max_hz_per_s / totals.run.net.f_hz
    for verb, power, margin, most in (
        ("discharges", (-p).clip(0), on_discharge * totals.margin_up_mw[:, island], most_out),
        ("charges", p.clip(0), on_charge * totals.margin_down_mw[:, island], most_in),
    ):
        needed = power + (held + margin).clip(0)
        found.at_most("storage_power", rows, needed, most, "MW", f"{verb} too fast, with what it holds back")


def _check_energy(totals: Totals, rows: Rows, on_charge: Floats, on_discharge: Floats) -> None:
    run, found, island = totals.run, totals.found, totals.islands(rows)
    p, energy, k = rows.result("p_mw"), rows.result("e_mwh"), rows.number("efficiency", 1.0)
    low, high = rows.number("min_e_mwh", 0.0), rows.number("max_e_mwh")
    start = np.where(np.isnan(soc := rows.number("soc_percent")), (low + high) / 2, soc / 100 * high)
    mean = totals.mean_mw[:, island]
    charge = p.clip(0) + (mean * on_charge if run.paper else 0.0)
    expected = np.vstack([start, energy[:-1]]) + run.step_h * (
        k * charge - ((-p).clip(0) + mean * on_discharge) / k
    )
    found.equal(
        "storage_balance", rows, energy, expected, "MWh", "e_mwh does not follow from the step before"
    )
    held = (
        2 * rows.result("inertia_mws") * run.options.nadir_max_hz / run.net.f_hz / (1 if run.paper else 3600)
    )
    swing = 0.0 if run.paper else run.step_h * on_discharge * totals.z * totals.std_mw[:, island]
    found.at_least("storage_energy", rows, energy - held - swing / k, low, "MWh", "too empty")
    found.at_most("storage_energy", rows, energy + held + swing * k, high, "MWh", "too full")
    last = np.arange(run.n_steps)[:, None] == run.n_steps - 1
    found.at_least(
        "storage_energy", rows, np.where(last, energy, np.nan), start, "MWh", "ends below its start"
    )
    share = 100 * energy / np.where(high > 0, high, np.inf)
    found.equal("reported", rows, rows.result("soc_percent"), share, "%", "soc_percent is wrong")
