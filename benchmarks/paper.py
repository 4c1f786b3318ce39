"""Run the paper's experiment and print the tables of docs/paper.md.

python -m benchmarks.paper [--kpg PATH] [--folder FOLDER] [--workers N]
"""

import argparse
import dataclasses
import time
from collections.abc import Callable
from typing import Any

import pandas as pd

from benchmarks.markdown import Row, markdown
from pp_inertia.core.shortfalls import name_steps
from pp_inertia.model.security.fleet import fleet_of
from pp_inertia.model.security.trips import fixed_trip
from pp_inertia.results.response import simulate
from pp_inertia.stored import stored_result
from pp_inertia.studies import Study, run_paper

LOSS_MW = 1500.0  # the paper's event
SCHEMES = ["MP", "aCHP", "AIP"]


def of(table: pd.DataFrame, net: str) -> pd.DataFrame:
    return table[table["net"] == net].set_index("variant")


def is_short(steps: pd.DataFrame) -> pd.Series:
    return steps["inertia_mws"] < steps["required_mws"] * (1 - 1e-6)


def shortfall(study: Study, net: str) -> Row:
    steps = of(study.steps, net).loc["no inertia"]
    short = is_short(steps)
    load = steps["load_mw"] / steps["load_mw"].max()
    return {
        "Short without the requirement": name_steps(steps["step"][short]) if short.any() else "never",
        "Load then, as a share of the peak": f"{load[short].min():.0%} to {load[short].max():.0%}"
        if short.any()
        else "-",
        "Least inertia, GW·s": f"{steps['inertia_mws'].min() / 1000:.1f}",
        "Required": f"{steps['required_mws'].max() / 1000:.1f}",
        "Steps short with it": str(of(study.cases, net).loc[["must-run", "MP"], "steps_short"].sum()),
    }


def units_and_cost(study: Study, net: str) -> Row:
    free, rule, best = (of(study.cases, net).loc[name] for name in ("no inertia", "must-run", "MP"))
    steps = of(study.steps, net)
    short = is_short(steps.loc["no inertia"]).to_numpy()
    in_short = (steps.loc[name, "units_online"][short].mean() for name in ("MP", "must-run"))
    return {
        "Least units, optimum / must-run": f"{best.units_online_min} / {rule.units_online_min}",
        "Mean": f"{best.units_online_mean:.1f} / {rule.units_online_mean:.1f}",
        "Mean in short steps": " / ".join(map("{:.1f}".format, in_short)) if short.any() else "-",
        "Cost without the requirement": f"{free.cost_eur:,.0f}",
        "Optimum": f"{best.cost_eur / free.cost_eur - 1:+z.2%}",
        "Must-run": f"{rule.cost_eur / free.cost_eur - 1:+z.2%}",
        "Gap of the optimum": f"{best.gap:.2%}",
    }


def frequency(study: Study, net: str) -> Row:
    """In the step with the least inertia without the requirement."""
    steps = of(study.steps, net).loc["no inertia"]
    step = int(steps["step"].iloc[steps["inertia_mws"].argmin()])
    before, after = (loss_in(study.net(net, variant), step) for variant in ("no inertia", "MP"))
    forms = {"RoCoF, Hz/s": ".3f", "Nadir, no cap, Hz": ".3f", "Nadir, Hz": ".2f", "Headroom, MW": ",.0f"}
    changes = zip(forms.items(), before, after, strict=True)
    return {
        "Step": str(step),
        **{title: f"{old:{form}} → {new:{form}}" for (title, form), old, new in changes},
        "RoCoF better by": f"{1 - after[0] / before[0]:z.0%}",
    }


def loss_in(net: Any, step: int) -> tuple[float, float, float, float]:
    """RoCoF, the nadir with governors as unlimited as the paper's, the nadir, and the units' headroom."""
    case, schedule = stored_result(net)
    fleet = fleet_of(case, schedule)
    unlimited = dataclasses.replace(fleet, headroom_mw=fleet.online * 100 * LOSS_MW)
    capped, free = (simulate(fixed_trip(case, 0, LOSS_MW), own, step, 0, 30.0) for own in (fleet, unlimited))
    return (
        capped.rocof_hz_per_s,
        free.nadir_hz,
        capped.nadir_hz,
        fleet.headroom_mw[step, case.span("units")].sum(),
    )


def inertia_price(study: Study, net: str) -> Row:
    price = of(study.market, net).loc[SCHEMES, "mean_inertia_eur_per_mws_h"]
    return {
        **price.map("{:z.4f}".format),
        "Highest": str(price.idxmax()),
    }


def energy_price(study: Study, net: str) -> Row:
    price = of(study.market, net).loc[SCHEMES, "mean_energy_eur_per_mwh"]
    return {
        **price.map("{:.2f}".format),
        "aCHP over MP": f"{price['aCHP'] / price['MP'] - 1:+z.2%}",
        "AIP over aCHP": f"{price['AIP'] / price['aCHP'] - 1:+z.2%}",
    }


def uplift(study: Study, net: str) -> Row:
    paid = of(study.market, net).loc[["must-run", *SCHEMES], "uplift_eur"]
    accounts = of(study.settlement, net)
    to_units = accounts[accounts["et"] == "gen"].groupby("variant")["uplift_eur"].sum()
    return {
        **{name: f"{paid[name]:,.0f} ({to_units[name]:,.0f})" for name in paid.index},
        "Lowest": str(paid[SCHEMES].idxmin()),
        "Highest": str(paid[SCHEMES].idxmax()),
    }


TABLES: dict[str, Callable[[Study, str], Row]] = {
    "Inertia without the requirement": shortfall,
    "The optimum against must-run": units_and_cost,
    "RoCoF and nadir": frequency,
    "The inertia price": inertia_price,
    "The energy price": energy_price,
    "Uplift": uplift,
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Run the paper's experiment and print its tables.")
    parser.add_argument("--kpg", help="a clone of kpg-testgrid; without it, only the 118-bus system runs")
    parser.add_argument("--folder", help="keep finished cases here, and resume from them")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    started = time.perf_counter()
    study = run_paper(arguments.kpg, folder=arguments.folder, workers=arguments.workers, solver="highs")
    print(f"{len(study.cases)} cases from {study.solves} new solves in {time.perf_counter() - started:.0f} s")
    if (study.cases["status"] != "optimal").any():
        raise SystemExit(str(study))
    for title, row in TABLES.items():
        rows = [{"System": net, **row(study, net)} for net in study.cases["net"].unique()]
        print(f"\n## {title}\n\n{markdown(rows)}")


if __name__ == "__main__":
    main()
