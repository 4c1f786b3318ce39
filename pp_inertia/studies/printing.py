"""A study in words."""

from collections.abc import Mapping

import pandas as pd

from pp_inertia.core.threads import in_turn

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
    layout = _CASES | {title: own for title, own in _IF_ANY.items() if cases[own[0]].abs().sum() > 0}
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
