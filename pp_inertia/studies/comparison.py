"""A study's cases side by side: as tidy tables, and in words."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.core.case import Case
from pp_inertia.core.long_tables import joined
from pp_inertia.core.threads import in_turn
from pp_inertia.results.layout import PROVIDER_TABLES
from pp_inertia.results.verdict import broken_steps, is_secure
from pp_inertia.studies.entries import Entry, Tables
from pp_inertia.studies.runners import Failure

_RESPONDING = [f"res_iauc_{name}" for name in (*PROVIDER_TABLES, "branch")]
_CASE_TYPES = {
    "cost_eur": "float",
    "bound_eur": "float",
    "gap": "float",
    "units_online_min": "Int64",
    "units_online_max": "Int64",
    "units_online_mean": "float",
    "startups": "Int64",
    "inertia_min_mws": "float",
    "steps_short": "Int64",
    "rocof_hz_per_s": "float",
    "nadir_hz": "float",
    "zenith_hz": "float",
    "largest_loss_mw": "float",
    "response_mean_mw": "float",
    "secure": "boolean",
    "steps_not_secure": "Int64",
    "curtailed_mwh": "float",
    "unserved_mwh": "float",
    "excess_mwh": "float",
    "co2_t": "float",
    "solver": "object",
}


def compare(entries: list[Entry]) -> dict[str, pd.DataFrame]:
    solved = [(e, e.case, e.outcome) for e in entries if e.case is not None and isinstance(e.outcome, dict)]
    failed = [(e, e.outcome.shortfalls) for e in entries if isinstance(e.outcome, Failure)]

    def gathered(pick: Callable[[Case, Tables], pd.DataFrame]) -> pd.DataFrame:
        return _stacked([(entry, pick(case, tables)) for entry, case, tables in solved])

    cases = pd.DataFrame(map(_row, entries), columns=["net", "variant", "status", *_CASE_TYPES, "error"])
    return {
        "cases": cases.astype(_CASE_TYPES),
        "market": gathered(lambda _, tables: tables["res_iauc_market"]),
        "steps": gathered(lambda _, tables: tables["res_iauc_system"]),
        "prices": gathered(_prices),
        "settlement": gathered(lambda _, tables: tables["res_iauc_settlement"]),
        "shortfalls": _stacked([(entry, table) for entry, table in failed if table is not None]),
    }


def _stacked(parts: list[tuple[Entry, pd.DataFrame]]) -> pd.DataFrame:
    if not parts:
        return pd.DataFrame(columns=["net", "variant"])
    labels = [(entry.label, entry.variant) for entry, _ in parts]
    rows = np.repeat(np.arange(len(parts)), [len(table) for _, table in parts])
    owners = pd.DataFrame(labels, columns=["net", "variant"]).iloc[rows].reset_index(drop=True)
    return pd.concat([owners, joined([table for _, table in parts])], axis=1)


def _row(entry: Entry) -> dict[str, Any]:
    labels, tables = {"net": entry.label, "variant": entry.variant}, entry.outcome
    if isinstance(tables, Failure):
        return labels | {"status": tables.status, "error": tables.message}
    assert tables is not None and entry.case is not None
    system, hours = tables["res_iauc_system"], entry.case.step_h
    online = system.groupby("step")["units_online"].sum()
    below = system["inertia_mws"] < system["required_mws"] * (
        1 - 1e-6
    )  # also where the floor is switched off
    return {
        **tables["res_iauc_run"].iloc[0].to_dict(),
        **labels,
        "units_online_min": online.min(),
        "units_online_max": online.max(),
        "units_online_mean": online.mean(),
        "startups": sum(tables[f"res_iauc_{et}"]["startup"].sum() for et in ("gen", "ext_grid", "sgen")),
        "inertia_min_mws": system["inertia_mws"].min(),
        "steps_short": system["step"][below & (system["required_mws"] > 0)].nunique(),
        "secure": is_secure(tables["res_iauc_check"]),
        "steps_not_secure": len(broken_steps(system)),
        "rocof_hz_per_s": system["rocof_hz_per_s"].min(),
        "nadir_hz": system["nadir_hz"].min(),
        "zenith_hz": system["zenith_hz"].max(),
        "largest_loss_mw": system["largest_loss_mw"].max(),
        "response_mean_mw": sum(tables[name]["response_mw"].sum() for name in _RESPONDING) / len(online),
        "excess_mwh": hours * system["excess_mw"].sum(),
        "curtailed_mwh": hours * tables["res_iauc_sgen"]["curtailed_mw"].sum(),
        "unserved_mwh": hours * system["unserved_mw"].sum(),
        "error": "",
    }


def _prices(case: Case, tables: Tables) -> pd.DataFrame:
    """Each island's prices. That of energy is weighted by demand, or a plain mean where there is none."""
    grid, lmp, keys = case.grid, tables["res_iauc_lmp"], ["scheme", "step", "island"]
    node = grid.bus_node[pd.Index(grid.bus).get_indexer(lmp["bus"])]
    demand = case.demand_mw[lmp["step"].to_numpy(), node].clip(0) / np.bincount(grid.bus_node)[node]
    price = lmp["price_eur_per_mwh"]
    island = np.broadcast_to(grid.islands, case.demand_mw.shape)[lmp["step"].to_numpy(), node]
    by_island = lmp.assign(island=island, demand=demand, paid=demand * price).groupby(keys)
    prices = by_island["price_eur_per_mwh"]
    energy = {
        "energy_eur_per_mwh": (by_island["paid"].sum() / by_island["demand"].sum()).fillna(prices.mean()),
        "energy_min_eur_per_mwh": prices.min(),
        "energy_max_eur_per_mwh": prices.max(),
    }
    return tables["res_iauc_price"].join(pd.DataFrame(energy), on=keys)


_MOST_ROWS = 60
_LABELS = {"net": ("net", "{}"), "variant": ("variant", "{}")}
_CASES = {
    "status": ("status", "{}"),
    "cost": ("cost_eur", "{:,.0f}"),
    "gap": ("gap", "{:.2%}"),
    "units": ("units", "{}"),
    "least MW·s": ("inertia_min_mws", "{:,.0f}"),
    "steps short": ("steps_short", "{:.0f}"),
    "RoCoF Hz/s": ("rocof_hz_per_s", "{:.3f}"),
    "nadir Hz": ("nadir_hz", "{:.3f}"),
}
_IF_ANY = {"response MW": ("response_mean_mw", "{:,.0f}"), "CO2 t": ("co2_t", "{:,.0f}")}
_MARKET = {
    "scheme": ("scheme", "{}"),
    "energy/MWh": ("mean_energy_eur_per_mwh", "{:,.2f}"),
    "reserve/h": ("mean_reserve_eur_per_h", "{:,.2f}"),
    "inertia/MW·s/h": ("mean_inertia_eur_per_mws_h", "{:.4f}"),
    "uplift": ("uplift_eur", "{:,.0f}"),
    "load pays": ("load_pays_eur", "{:,.0f}"),
}


@in_turn
def describe(cases: pd.DataFrame, market: pd.DataFrame) -> str:
    counts = ", ".join(f"{count} {status}" for status, count in cases["status"].value_counts().items())
    least, most = (cases[f"units_online_{end}"].astype("string") for end in ("min", "max"))
    shown = cases.assign(units=least.where((least == most).fillna(True), least + " to " + most))
    layout = _CASES | {title: form for title, form in _IF_ANY.items() if cases[form[0]].abs().sum() > 0}
    blocks = [f"{len(cases)} case{'s' * (len(cases) != 1)}: {counts}", _table(shown, layout, "cases")]
    if len(market):
        blocks.append("Mean prices and payments\n" + _table(market, _MARKET, "market"))
    failed = cases[cases["error"] != ""].head(_MOST_ROWS)
    for net, variant, error in zip(failed["net"], failed["variant"], failed["error"], strict=True):
        blocks.append(f"{net}, {variant}: " + error.replace("\n", "\n  "))
    return "\n\n".join(blocks)


def _table(table: pd.DataFrame, layout: Mapping[str, tuple[str, str]], name: str) -> str:
    cells = {
        title: ["-" if pd.isna(value) is True else form.format(value) for value in table[column][:_MOST_ROWS]]
        for title, (column, form) in {**_LABELS, **layout}.items()
    }
    more = len(table) - _MOST_ROWS
    text = pd.DataFrame(cells).to_string(index=False, col_space={title: len(title) + 1 for title in cells})
    return text + f"\nand {more} more in the table `{name}`" * (more > 0)
