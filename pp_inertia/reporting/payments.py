"""Who pays?"""

from typing import Any

import pandas as pd

from pp_inertia.analysis.comparison import resource_names
from pp_inertia.analysis.solved import Run
from pp_inertia.model.constraints import CONSTRAINTS
from pp_inertia.model.products import LINES, services
from pp_inertia.plotting.market_charts import accounts
from pp_inertia.plotting.style import SCHEME_NAMES
from pp_inertia.reporting.parts import LEAST, Answer, PageTable, amount, count, figures_table, money, number

QUESTION = "Who pays?"
UPLIFT = (
    "Uplift is paid on top of market prices: it covers a unit's losses, and what a renewable plant forgoes"
    " by holding back power for inertia."
)
_CHARGES = "Each pays for the inertia and response that are held in case it trips."
_MEANINGS = {
    "mp": "marginal pricing",
    "achp": "approximate convex hull pricing",
    "aip": "average incremental pricing",
    "chp": "convex hull pricing",
}
GROUPS = {
    "units": "Generating units",
    "renewables": "Renewables",
    "storage": "Storage",
    "injections": "Fixed injections",
    "loads": "Loads that bid or respond",
    "terminals": "HVDC links",
}
_FOR_FREQUENCY = {
    "inertia_eur": "inertia",
    "strength_eur": "fault level",
    "response_sold_eur": "frequency response",
}
_MOST_LISTED = 10


def short_name(scheme: str) -> str:
    return SCHEME_NAMES.get(scheme, scheme)


def long_name(scheme: str) -> str:
    return f"{_MEANINGS[scheme]} ({short_name(scheme)})" if scheme in _MEANINGS else f"the scheme {scheme}"


def _lines() -> dict[str, str]:
    """The settlement's columns, with their headings."""
    return {f"{line}_eur": line.capitalize() for line in LINES}


def _income(table: pd.DataFrame) -> dict[str, str]:
    """The same with, after its line, whatever has a column of its own and has earned anything."""
    columns: dict[str, str] = {}
    sellers: list[Any] = [*services(), *CONSTRAINTS]
    for line in LINES:
        apart = [each for each in sellers if each.line == line and each.revenue_column]
        columns[f"{line}_eur"] = line.capitalize()
        columns |= _if_any(
            table, {one.revenue_column: f"{one.name.capitalize()} (in {line})" for one in apart}
        )
    return columns


def _if_any(table: pd.DataFrame, columns: dict[str, str]) -> dict[str, str]:
    return {column: heading for column, heading in columns.items() if table[column].abs().max() >= LEAST}


def named_accounts(run: Run) -> pd.DataFrame:
    """`who` tells resources apart even where they share a name."""
    table = accounts(run)
    return table.assign(who=resource_names(table), owed_eur=table[[*_lines(), "uplift_eur"]].sum(axis=1))


def owed_uplift(table: pd.DataFrame, scheme: str) -> pd.DataFrame:
    owed = table[(table["scheme"] == scheme) & (table["uplift_eur"] >= LEAST)]
    return owed.sort_values("uplift_eur", ascending=False, kind="stable")


def who_pays(run: Run) -> Answer:
    if not run.schemes:
        return Answer(QUESTION, "Not worked out.", ["The run was made without prices."])
    scheme, currency, market = run.scheme(), run.currency, run.table("market").set_index("scheme")
    table = named_accounts(run)
    totals, owed = market.loc[scheme], owed_uplift(table, scheme)
    suppliers = money(totals["revenue_eur"] + totals["uplift_eur"], currency)
    uplift = money(totals["uplift_eur"], currency) if len(owed) else "none"
    sentences = [f"Under {long_name(scheme)}, suppliers are owed {suppliers}, of which {uplift} is uplift."]
    paid = table[table["scheme"] == scheme]
    paid = paid.assign(inertia_eur=paid["inertia_eur"] - paid["strength_eur"])
    if bought := _if_any(paid, _FOR_FREQUENCY):
        earned = [f"{money(paid[column].sum(), currency)} for {name}" for column, name in bought.items()]
        sentences.append(f"Suppliers earn {' and '.join(earned)}.")
    rents = {
        "congestion_rent_eur": "The grid keeps {} as congestion rent.",
        "limit_rent_eur": "Binding limits collect {} as rent.",
    }
    sentences += [
        text.format(money(totals[rent], currency)) for rent, text in rents.items() if totals[rent] >= LEAST
    ]
    if len(owed):
        first = owed.iloc[0]
        most = f", the most to {first['who']}: {money(first['uplift_eur'], currency)}" * (len(owed) > 1)
        whom = count(len(owed), "resource") if most else first["who"]
        sentences.append(f"Uplift, a top-up where prices leave costs uncovered, goes to {whom}{most}.")
    if (least := market["uplift_eur"].idxmin()) != scheme and totals["uplift_eur"] >= LEAST:
        other = market.loc[least]
        sentences.append(
            f"The least uplift, {money(other['uplift_eur'], currency)}, comes with {long_name(least)};"
            f" consumers then pay {money(other['load_pays_eur'], currency)}."
        )
    headline = f"Consumers pay {money(totals['load_pays_eur'], currency)}"
    if totals["loss_charge_eur"] >= LEAST:
        headline += f", and plants that may trip pay {money(totals['loss_charge_eur'], currency)}"
    return Answer(QUESTION, f"{headline}.", sentences)


def payment_tables(run: Run) -> list[PageTable]:
    if not run.schemes:
        return []
    table, scheme = named_accounts(run), run.scheme()
    paid = table[table["scheme"] == scheme]
    columns = _income(paid) | {"uplift_eur": "Uplift", "owed_eur": "Owed in all", "cost_eur": "Own cost"}
    columns |= _if_any(paid, {"loss_charge_eur": "Loss charge"})
    groups = paid.groupby("group")[list(columns)].sum()
    groups = groups.loc[[name for name in GROUPS if name in groups.index and groups.loc[name].any()]]
    groups.loc["All"] = groups.sum()
    unit = f"under {short_name(scheme)} ({run.currency})"
    bids = "A load that bids has negative amounts: what it pays, and what the energy is worth to it."
    note = bids * bool((paid.loc[paid["group"] == "loads", "energy_eur"] < 0).any())
    if (paid["response_eur"].abs() >= LEAST).any():
        note = f"Reserve includes the pay for the headroom that governors hold. {note}".strip()
    each = paid.set_index("who")[list(columns)].rename(columns=columns)
    return [
        figures_table(
            f"What suppliers are owed {unit}",
            "Suppliers",
            groups.rename(index=GROUPS, columns=columns),
            note,
        ),
        _largest(run, table, "uplift_eur", "Who gets uplift", UPLIFT),
        _largest(run, table, "loss_charge_eur", "Who is charged for its loss", _CHARGES),
        _schemes(run),
        figures_table(f"Every resource {unit}", "Resource", each, folded=True),
    ]


def _largest(run: Run, table: pd.DataFrame, column: str, title: str, note: str) -> PageTable:
    """The resources with the most in this column, under each scheme."""
    found = table.pivot(index=["et", "element", "who"], columns="scheme", values=column)[run.schemes].fillna(
        0
    )
    found = found.droplevel([0, 1])[found.max(axis=1).to_numpy() >= LEAST]
    found = found.sort_values(run.schemes, ascending=False)
    if len(found) > _MOST_LISTED + 1:
        rest = found.iloc[_MOST_LISTED:]
        found = pd.concat([found.iloc[:_MOST_LISTED], rest.sum().to_frame(f"{len(rest)} others").T])
    return figures_table(f"{title} ({run.currency})", "Resource", found.rename(columns=short_name), note)


def _schemes(run: Run) -> PageTable:
    market = run.table("market")
    if run.case.splits:  # the market's own mean leaves out their part of the price
        by_bus = run.table("lmp").groupby("scheme")["inertia_eur_per_mws_h"].mean()
        market = market.assign(mean_inertia_eur_per_mws_h=market["scheme"].map(by_bus))
    sums = {"load_pays_eur": "Consumers pay"} | _if_any(
        market, {"loss_charge_eur": "Plants that may trip pay"}
    )
    sums |= {
        "revenue_eur": "Suppliers' revenue",
        "uplift_eur": "Uplift",
        "congestion_rent_eur": "Congestion rent",
    }
    sums |= _if_any(market, {"limit_rent_eur": "Limits' rent"})
    sums |= {column: f"Charged for {heading.lower()}" for column, heading in _income(market).items()}
    rows = [[heading, *map(amount, market[column])] for column, heading in sums.items()]
    for column, per, digits in (("energy_eur_per_mwh", "MWh", 2), ("inertia_eur_per_mws_h", "MW·s and h", 4)):
        rows.append([f"Mean price per {per}", *(number(value, digits) for value in market[f"mean_{column}"])])
    note = f"The same schedule under {', '.join(map(long_name, run.schemes))}."
    note += " What is paid equals suppliers' revenue, uplift and the rents."
    if stopped := [short_name(scheme) for scheme in market["scheme"][~market["converged"].astype(bool)]]:
        note += f" {', '.join(stopped)} stopped before its tolerance."
    header = ["Amount", *map(short_name, run.schemes)]
    return PageTable(f"The pricing schemes ({run.currency})", header, rows, range(1, len(header)), note)
