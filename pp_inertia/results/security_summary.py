"""The lines of the printed result that are about the frequency."""

import math
from functools import partial

import pandas as pd

from pp_inertia.core.options import Options
from pp_inertia.core.problems import listing
from pp_inertia.core.shortfalls import name_steps, quantity
from pp_inertia.model.constraints.frequency import NONE, collapses
from pp_inertia.model.security.fleet import FALL, RISE, limit_hz, zenith_counts
from pp_inertia.results.verdict import broken_steps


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
