"""Who pays?"""

import pandas as pd

from pp_inertia.plotting.money_charts import accounts
from pp_inertia.plotting.style import SCHEME_NAMES
from pp_inertia.plotting.subjects import Run
from pp_inertia.reporting.parts import Answer, Table, amount, count, money, number

QUESTION = "Who pays?"
UPLIFT = (
    "Uplift is paid on top of market prices: it covers a unit's losses, and what a renewable plant forgoes"
    " by holding back power for inertia."
)
_MEANINGS = {
    "mp": "marginal pricing",
    "achp": "approximate convex hull pricing",
    "aip": "average incremental pricing",
    "chp": "convex hull pricing",
}
_GROUPS = {
    "units": "Generating units",
    "renewables": "Renewables",
    "storage": "Storage",
    "injections": "Fixed injections",
    "loads": "Loads that bid or respond",
    "terminals": "HVDC links",
}
_PAID = {"energy_eur": "Energy", "reserve_eur": "Reserve", "inertia_eur": "Inertia", "uplift_eur": "Uplift"}
_LEAST, _MOST_LISTED = 0.005, 10


def short_name(scheme: str) -> str:
    return SCHEME_NAMES.get(scheme, scheme)


def long_name(scheme: str) -> str:
    return f"{_MEANINGS[scheme]} ({short_name(scheme)})" if scheme in _MEANINGS else f"the scheme {scheme}"


def named_accounts(run: Run) -> pd.DataFrame:
    """`who` tells resources apart even where they share a name."""
    table = accounts(run)
    place = table["et"].astype(str) + " " + table["element"].astype(str)
    who = [f"{name} ({key})" if name else key for name, key in zip(table["name"], place, strict=True)]
    return table.assign(who=who, owed_eur=table[list(_PAID)].sum(axis=1))


def owed_uplift(table: pd.DataFrame, scheme: str) -> pd.DataFrame:
    owed = table[(table["scheme"] == scheme) & (table["uplift_eur"] >= _LEAST)]
    return owed.sort_values("uplift_eur", ascending=False, kind="stable")


def who_pays(run: Run) -> Answer:
    if not run.schemes:
        return Answer(QUESTION, "Not worked out.", ["The run was made without prices."])
    scheme, currency, market = run.scheme(), run.currency, run.table("market").set_index("scheme")
    totals, owed = market.loc[scheme], owed_uplift(named_accounts(run), scheme)
    sentences = [f"Under {long_name(scheme)}, consumers pay {money(totals['load_pays_eur'], currency)}."]
    if (rent := totals["congestion_rent_eur"]) >= _LEAST:
        sentences.append(f"Of that, {money(rent, currency)} stays with the grid as congestion rent.")
    uplift = "none"
    if len(owed):
        uplift = money(totals["uplift_eur"], currency)
        first = owed.iloc[0]
        most = (
            f", the most to {first['who']}: {money(first['uplift_eur'], currency)}" if len(owed) > 1 else ""
        )
        whom = count(len(owed), "resource") if most else first["who"]
        sentences.append(f"Uplift, a top-up where prices leave costs uncovered, goes to {whom}{most}.")
    if (least := market["uplift_eur"].idxmin()) != scheme and totals["uplift_eur"] >= _LEAST:
        other = market.loc[least]
        sentences.append(
            f"The least uplift, {money(other['uplift_eur'], currency)}, comes with {long_name(least)};"
            f" consumers then pay {money(other['load_pays_eur'], currency)}."
        )
    suppliers = money(totals["revenue_eur"] + totals["uplift_eur"], currency)
    return Answer(QUESTION, f"Suppliers are owed {suppliers}, of which {uplift} is uplift.", sentences)


def payment_tables(run: Run) -> list[Table]:
    if not run.schemes:
        return []
    table, scheme = named_accounts(run), run.scheme()
    own = table[table["scheme"] == scheme]
    columns = _PAID | {"owed_eur": "Owed in all", "cost_eur": "Own cost"}
    groups = own.groupby("group")[list(columns)].sum()
    groups = groups.loc[[name for name in _GROUPS if name in groups.index]].rename(_GROUPS)
    groups.loc["All"] = groups.sum()
    unit = f"under {short_name(scheme)} ({run.currency})"
    tables = [
        _amounts(f"What suppliers are owed {unit}", "Suppliers", groups.rename(columns=columns)),
        _uplift(run, table),
        _schemes(run),
        _amounts(
            f"Every resource {unit}",
            "Resource",
            own.set_index("who")[list(columns)].rename(columns=columns),
            folded=True,
        ),
    ]
    return [one for one in tables if one.rows]


def _amounts(title: str, first: str, frame: pd.DataFrame, note: str = "", folded: bool = False) -> Table:
    """One number of decimals for the whole table."""
    digits = 0 if frame.abs().max(axis=None) >= 1000 else 2
    rows = [[str(label), *(number(value, digits) for value in row)] for label, row in frame.iterrows()]
    return Table(title, [first, *frame.columns], rows, range(1, 1 + frame.shape[1]), note, folded)


def _uplift(run: Run, table: pd.DataFrame) -> Table:
    uplift = table.pivot(index=["et", "element", "who"], columns="scheme", values="uplift_eur")[run.schemes]
    uplift = uplift.droplevel([0, 1])[uplift.max(axis=1).to_numpy() >= _LEAST]
    uplift = uplift.sort_values(run.schemes, ascending=False)
    if len(uplift) > _MOST_LISTED + 1:
        rest = uplift.iloc[_MOST_LISTED:]
        uplift = pd.concat([uplift.iloc[:_MOST_LISTED], rest.sum().to_frame(f"{len(rest)} others").T])
    return _amounts(
        f"Who gets uplift ({run.currency})", "Resource", uplift.rename(columns=short_name), UPLIFT
    )


def _schemes(run: Run) -> Table:
    market, currency = run.table("market"), run.currency
    rows = [[short_name(row["scheme"]), *market_cells(row)] for _, row in market.iterrows()]
    note = ", ".join(long_name(scheme) for scheme in run.schemes)
    stopped = [short_name(scheme) for scheme in market["scheme"][~market["converged"].astype(bool)]]
    note = f"The same schedule under {note}." + f" {', '.join(stopped)} stopped before its tolerance." * bool(
        stopped
    )
    return Table(f"The pricing schemes ({currency})", ["Scheme", *MARKET_HEADER], rows, range(1, 7), note)


MARKET_HEADER = (
    "Consumers pay",
    "Uplift",
    "Paid for inertia",
    "Congestion rent",
    "Mean price per MWh",
    "Mean price per MW·s and h",
)


def market_cells(row: pd.Series) -> list[str]:
    sums = [amount(row[f"{name}_eur"]) for name in ("load_pays", "uplift", "inertia", "congestion_rent")]
    return [*sums, number(row["mean_energy_eur_per_mwh"], 2), number(row["mean_inertia_eur_per_mws_h"], 4)]
