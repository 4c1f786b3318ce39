"""The printed result."""

import math
import textwrap
from collections.abc import Mapping
from functools import partial

import pandas as pd

from pp_inertia.core.options import Options
from pp_inertia.core.problems import listing
from pp_inertia.core.shortfalls import name_steps, quantity
from pp_inertia.model.constraints.frequency import NONE, collapses
from pp_inertia.model.security.fleet import FALL, RISE, limit_hz, zenith_counts
from pp_inertia.results.verdict import broken_steps, headline, sentences

_MOST_ROWS = 48  # a longer run shows no table by step
_NOISE = 1e-6
_FURTHER = {"branches": "Branches", "settling": "Settling", "splits": "Splits", "strength": "Strength"}


def summarise(tables: Mapping[str, pd.DataFrame], options: Options, f_hz: float) -> str:
    system = tables["res_iauc_system"]
    check, short = (
        tables["res_iauc_check"],
        system["inertia_mws"] < system["required_mws"] * (1 - 10 * _NOISE),
    )
    said = sentences(check)
    lines = [
        *_headline(tables["res_iauc_run"].iloc[0], system, options),
        *_shortfalls(system, options),
        _inertia(system, short, tables, options),
        *frequency_lines(system, options, f_hz),
        *_limits(tables["res_iauc_limit"]),
        *_outages(tables, said, options),
        *(
            f"{title + ':':<11}{said[name]}"
            for name, title in _FURTHER.items()
            if name in said and (name != "branches" or len(broken_steps(system, name)))
        ),
        *textwrap.wrap(headline(check), 110, initial_indent="Verdict:   ", subsequent_indent=" " * 11),
    ]
    blocks = [
        "\n".join(lines),
        _by_step(system, short, frequency_cells(system, options, f_hz)),
        _by_scheme(tables["res_iauc_market"]),
    ]
    return "\n\n".join(filter(None, blocks))


def _headline(run: pd.Series, system: pd.DataFrame, options: Options) -> list[str]:
    online = system.groupby("step")["units_online"].sum()
    solver = {"highs": "HiGHS", "gurobi": "Gurobi"}.get(run["solver"], run["solver"])
    if math.isnan(run["gap"]):
        proof = "no gap proven for the whole horizon"
    elif options.inertia == "rmr":
        proof = f"gap {run['gap']:.3%} to the bound without the inertia requirement"
    else:
        proof = f"gap {run['gap']:.3%} to the bound {run['bound_eur']:,.2f}"
        proof += " under the linear nadir rows" * bool({"nadir", "zenith"} & set(options.secure))
        proof += " with linearised losses" * options.losses
    status = "TIME LIMIT, best schedule so far" if run["status"] == "time_limit" else run["status"]
    units = f"{online.min()}" if online.min() == online.max() else f"{online.min()} to {online.max()}"
    steps = f"{len(online)} step{'s' * (len(online) > 1)}"
    return [
        f"Status:    {status} ({solver}, {steps} of {options.step_h:g} h)",
        f"Cost:      {run['cost_eur']:,.2f} ({proof})",
        f"Units:     {units} online",
        *([f"Emissions: {quantity(run['co2_t'], 't')} of CO₂"] if run["co2_t"] else []),
        *(
            [f"Losses:    {quantity(options.step_h * system['losses_mw'].sum(), 'MWh')}"]
            if options.losses
            else []
        ),
    ]


def _shortfalls(system: pd.DataFrame, options: Options) -> list[str]:
    numbers = system.select_dtypes("number")
    most, energy = numbers.max(), options.step_h * numbers[["unserved_mw", "excess_mw"]].sum()
    down = quantity(most["reserve_down_short_mw"], "MW")
    insecure = quantity(most["security_short_mw"], "MW")
    kinds = {
        "security_short_mw": f"frequency limits or fault levels are missed by up to {insecure}",
        "unserved_mw": f"{quantity(energy['unserved_mw'], 'MWh')} of load is not served",
        "excess_mw": f"{quantity(energy['excess_mw'], 'MWh')} cannot be absorbed",
        "alpha_short": f"up to {most['alpha_short']:.1%} of the forecast error is not covered",
        "reserve_short_mw": f"spinning reserve is up to {quantity(most['reserve_short_mw'], 'MW')} short",
        "reserve_down_short_mw": f"downward reserve is up to {down} short",
        "inertia_short_mws": f"inertia is up to {quantity(most['inertia_short_mws'], 'MW·s')} short",
    }
    noise = dict.fromkeys(kinds, 0.01 * _NOISE * most["load_mw"]) | {"alpha_short": _NOISE}
    steps = {column: system["step"][system[column] > noise[column]] for column in kinds}
    return [
        f"SHORTFALL: {text} in {name_steps(steps[column])}; the cost includes the penalty"
        for column, text in kinds.items()
        if len(steps[column])
    ]


def _inertia(
    system: pd.DataFrame, short: pd.Series, tables: Mapping[str, pd.DataFrame], options: Options
) -> str:
    text = (
        f"BELOW the requirement in {name_steps(system['step'][short])}"
        if short.any()
        else "meets the requirement in every step"
    )
    if options.inertia == "rmr":
        units = (tables[f"res_iauc_{et}"] for et in ("gen", "ext_grid", "sgen"))
        added = sum(table["element"][table["rmr"].astype(bool)].nunique() for table in units)
        text += f"; the must-run rule added {added} unit{'s' * (added != 1)}"
    return f"Inertia:   {text}" + " (not enforced)" * (options.inertia == "none")


def _limits(limits: pd.DataFrame) -> list[str]:
    if limits.empty:
        return []
    room = limits[["low", "high"]].sub(limits["value"], axis=0).abs().min(axis=1)
    binding = limits[room <= _NOISE * limits["value"].abs().groupby(limits["name"]).transform("max")]
    names = [
        f"{name!r} " + ("over the horizon" if steps.min() < 0 else f"in {name_steps(steps)}")
        for name, steps in binding.groupby("name", sort=False)["step"]
    ]
    return [f"Limits:    all hold; {'at the bound: ' + listing(names) if names else 'none is at its bound'}"]


def _outages(tables: Mapping[str, pd.DataFrame], said: Mapping[str, str], options: Options) -> list[str]:
    if "n-1" not in options.secure:
        return []
    count = len(tables["res_iauc_splitting"])
    rest = f", but for {count} that split the grid (res_iauc_splitting)" if count else ""
    if len(broken_steps(tables["res_iauc_system"], "n-1")):
        return [f"N-1:       {said['n-1']}"]
    return [f"N-1:       branch limits hold after any one outage{rest}"]


def _by_step(system: pd.DataFrame, short: pd.Series, frequency: Mapping[str, object]) -> str:
    if len(system) > _MOST_ROWS:
        return "Each step is in `net.res_iauc_system`."
    unit, scale, digits = ("GW·s", 1000, 2) if system["inertia_mws"].max() >= 10_000 else ("MW·s", 1, 1)
    columns = {
        "step": system["step"],
        **({"island": system["island"]} if system["island"].max() > 0 else {}),
        "load MW": system["load_mw"].map(
            "{:,.1f}".format if system["load_mw"].max() >= 10 else "{:.3f}".format
        ),
        "units": system["units_online"],
        f"inertia {unit}": (system["inertia_mws"] / scale).map(f"{{:,.{digits}f}}".format),
        "required": (system["required_mws"] / scale).map(f"{{:,.{digits}f}}".format),
        **frequency,
        "breaks": [
            ("inertia, " * (low and "inertia" not in names) + names).strip(", ").replace("rocof", "RoCoF")
            or "-"
            for low, names in zip(short, system["breaks"].fillna(""), strict=True)
        ],
    }
    return _aligned(columns)


def _by_scheme(market: pd.DataFrame) -> str:
    if not len(market):
        return ""
    layout = {
        "energy/MWh": ("mean_energy_eur_per_mwh", "{:,.2f}"),
        "reserve/h": ("mean_reserve_eur_per_h", "{:,.2f}"),
        "inertia/MW·s/h": ("mean_inertia_eur_per_mws_h", "{:.4f}"),
        "uplift": ("uplift_eur", "{:,.0f}"),
        "load pays": ("load_pays_eur", "{:,.0f}"),
        "lost opportunity": ("lost_opportunity_eur", "{:,.0f}"),
    }
    extra = {"losses pay": "loss_charge_eur", "limits' rent": "limit_rent_eur"}
    layout |= {title: (name, "{:,.0f}") for title, name in extra.items() if market[name].round().any()}
    shown = {
        title: market[name].map(form.format)
        for title, (name, form) in layout.items()
        if market[name].notna().any()
    }
    notes = [
        f"{row.scheme}: its dual value lies between {row.lower_bound_eur:,.2f} and {row.upper_bound_eur:,.2f}"
        + " (stopped before its tolerance)" * (not row.converged)
        for row in market.dropna(subset="lower_bound_eur").itertuples()
    ]
    return "\n".join(["Mean prices and payments", _aligned({"scheme": market["scheme"], **shown}), *notes])


def _aligned(columns: Mapping[str, object]) -> str:
    cells = [[title, *map(str, values)] for title, values in columns.items()]  # type: ignore[call-overload]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
    return "\n".join("  ".join(row) for row in zip(*padded, strict=True))


def frequency_lines(system: pd.DataFrame, options: Options, f_hz: float) -> list[str]:
    stiff = system[~system["assessed"].astype(bool)]
    if len(stiff) == len(system):
        return [
            "Frequency: not assessed, as an external grid with no rating holds it; give that a trip_share"
        ]
    judged = ["RoCoF", "nadir"] + ["zenith"] * zenith_counts(options)
    broken = {name: broken_steps(system, name.lower()) for name in judged}
    rocof = system["rocof_hz_per_s"].fillna(-math.inf).min()
    down, up = limit_hz(options, FALL), limit_hz(options, RISE)
    limits = {
        "RoCoF": (
            f"{rocof:.3f} Hz/s" if rocof > -math.inf else "no inertia is left",
            -options.rocof_max_hz_per_s,
        ),
        "nadir": (shown_hz(f_hz, system["nadir_hz"].min(), down, " Hz"), f_hz - down),
        "zenith": (shown_hz(f_hz, system["zenith_hz"].max(), up, " Hz"), f_hz + up),
    }
    lines = []
    for name, steps in broken.items():
        worst, limit = limits[name]
        verdict = (
            f"BREAKS the limit of {limit:g} in {name_steps(steps)}"
            if len(steps)
            else f"within the limit of {limit:g}"
        )
        lines.append(f"{name[0].upper() + name[1:] + ':':<11}{worst} after the worst trip; {verdict}")
    if "zenith" not in broken and system["zenith_hz"].max() > f_hz + up:
        lines.append(
            f'Zenith:    {limits["zenith"][0]} after the worst trip; not judged without `secure="zenith"`'
        )

    missed = [name.lower() for name, steps in broken.items() if len(steps)]
    if missed:
        wanted = [name.lower() for name in broken]
        which = "both limits" if len(wanted) == 2 else "these limits"
        advice = f"; `secure={tuple(wanted)}` enforces {which}".replace("'", '"')
        verdict = "NOT secure" + advice * (not set(missed) <= set(options.secure))
    elif any(len(broken_steps(system, rule)) for rule in ("settling", "splits")):
        verdict = "NOT secure"
    else:
        verdict = "secure against " + (
            "any one credible loss" if options.contingencies == "all" else "the trip of any one unit"
        )
    islands = stiff["island"].unique().tolist()
    verdict += f"; island{'s' * (len(islands) > 1)} {listing(islands)} not assessed" if islands else ""
    return [*lines, *_worst_loss(system, options, f_hz, "zenith" in broken), f"Frequency: {verdict}"]


def frequency_cells(system: pd.DataFrame, options: Options, f_hz: float) -> dict[str, pd.Series]:
    """The columns of the table by step."""
    cells = {"RoCoF Hz/s": system["rocof_hz_per_s"].fillna(-math.inf).map("{:.3f}".format)}
    for name, sign in [("nadir", FALL), ("zenith", RISE)][: 1 + zenith_counts(options)]:
        cells[f"{name} Hz"] = system[f"{name}_hz"].map(
            partial(shown_hz, f_hz, allowed_hz=limit_hz(options, sign))
        )
    return {title: column.where(system["assessed"].astype(bool), "-") for title, column in cells.items()}


def shown_hz(f_hz: float, extreme_hz: float, allowed_hz: float, unit: str = "") -> str:
    return "collapse" if collapses(f_hz, extreme_hz, allowed_hz) else f"{extreme_hz:.3f}{unit}"


def worst_row(system: pd.DataFrame, options: Options, f_hz: float, with_zenith: bool) -> pd.Series | None:
    """The step and island whose loss takes the greatest share of any limit; of equal ones, the largest."""
    named = system[system["worst_loss"] != NONE].reset_index(drop=True)
    if not len(named):
        return None
    shares = [
        -named["rocof_hz_per_s"].fillna(-math.inf) / options.rocof_max_hz_per_s,
        (f_hz - named["nadir_hz"]) / limit_hz(options, FALL),
        (named["zenith_hz"] - f_hz) / limit_hz(options, RISE) * with_zenith,
    ]
    ranked = named.assign(
        share=pd.concat(shares, axis=1).max(axis=1).round(4), size=named["worst_loss_mw"].abs()
    )
    return ranked.sort_values(["share", "size"], ascending=False, kind="stable").iloc[0]


def _worst_loss(system: pd.DataFrame, options: Options, f_hz: float, with_zenith: bool) -> list[str]:
    if (row := worst_row(system, options, f_hz, with_zenith)) is None:
        return []
    size = quantity(row["size"], "MW") + " of demand" * int(row["worst_loss_mw"] < 0)
    place = f" on island {row['island']}" * int(system["island"].max() > 0)
    return [f"Worst:     {row['worst_loss']}, a loss of {size} in step {row['step']}{place}"]
