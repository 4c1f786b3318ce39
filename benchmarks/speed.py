"""The tables of docs/performance.md. Each part yields its rows as they are measured."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pp_inertia as ppi
from benchmarks.markdown import Row
from benchmarks.pegase import pegase
from benchmarks.plain import TEN_DAYS, plain_kpg, plain_kpg_days
from benchmarks.problem import plain_problem
from benchmarks.runner import Figures, Runner
from benchmarks.tools import GAP, LIMIT_S

DAYS = (15, 121, 220, 288)
OTHER_DAYS = (119, 120, 122, 123, 124, 125, 357)
# The optimum lies between these, by the benchmark's reference model on HiGHS.
PGLIB = {
    "rts_gmlc/2020-07-06": (3_727_877, 3_729_322),
    "rts_gmlc/2020-08-12": (5_059_679, 5_063_713),
    "ca/2014-09-01_reserves_3": (48_401, float("inf")),
}
_STAGES = ("read", "build", "solve", "price", "write")


def _time(run: Figures) -> str:
    return f"{run['seconds']:.1f}" + {1: " (one run)", 2: " (faster of two)"}.get(run["runs"], "")


def _alone(name: str, run: Figures) -> Row:
    return {
        "Case": name,
        "s": _time(run),
        **{stage: f"{run['stages'][stage]:.2f}" for stage in _STAGES},
        "Cost": f"{run['cost']:,.0f}",
        "Gap": f"{run['gap']:.3%}" + " (time limit)" * (run["status"] != "optimal"),
        "MB": f"{run['peak_mb']:,.0f}",
    }


def _compared(name: str, ours: Figures, peers: dict[str, Figures]) -> Row:
    """Stops if a peer's cost cannot be that of the same problem, or its HiGHS is another."""
    for tool, run in peers.items():
        if run["highs"] != ours["highs"]:
            raise SystemExit(f"{tool} runs on HiGHS {run['highs']}, and we on {ours['highs']}.")
        too_costly = run["cost"] * (1 - GAP) > ours["cost"] and run["seconds"] < LIMIT_S
        if too_costly or run["cost"] < ours["bound"] * (1 - 1e-7):
            raise SystemExit(f"{name}: the costs disagree. Ours: {ours}. {tool}: {run}.")
    runs = {"pp_inertia": ours, **peers}
    return {
        "Case": name,
        **{f"{tool}, s": _time(run) for tool, run in runs.items()},
        "Ratio": f"{min(run['seconds'] for run in peers.values()) / ours['seconds']:.1f}",
        "Our cost": f"{ours['cost']:,.0f}",
        "Theirs": ", ".join(f"{run['cost'] / ours['cost'] - 1:+.3%}" for run in peers.values()),
        "MB": ", ".join(f"{run['peak_mb']:,.0f}" for run in runs.values()),
    }


def plain(runner: Runner, data: Path) -> Iterator[Row]:
    for day in DAYS:
        net = plain_kpg(data / "kpg193", day)
        peers = {tool: runner.peer(tool.lower(), plain_problem(net)) for tool in ("PyPSA", "Egret")}
        yield _compared(f"Day {day}", runner.ours(net), peers)


def full(runner: Runner, data: Path) -> Iterator[Row]:
    for day in DAYS:
        yield _alone(f"Day {day}", runner.ours(ppi.networks.kpg193(data / "kpg193", day)))


def ieee118(runner: Runner, _: Path) -> Iterator[Row]:
    for share in (0.2, 0.25, 0.3, 0.35, 0.4):
        yield _alone(f"{share:.0%} renewables", runner.ours(ppi.networks.ieee118(share)))


def hull(runner: Runner, data: Path) -> Iterator[Row]:
    nets = {f"IEEE 118, {share:.0%}": ppi.networks.ieee118(share) for share in (0.2, 0.3, 0.4)}
    for name, net in (nets | {"KPG 193, day 220": ppi.networks.kpg193(data / "kpg193", 220)}).items():
        ppi.set_options(net, pricing="chp")
        yield _alone(name, runner.ours(net))


def pglib(runner: Runner, data: Path) -> Iterator[Row]:
    for name, (lower, upper) in PGLIB.items():
        path = data / "pglib-uc" / f"{name}.json"
        ppi.set_options(net := ppi.converters.from_pglib_uc(path), pricing=())
        ours = runner.ours(net)
        if ours["cost"] < lower - 1 or ours["bound"] > upper + 1:
            raise SystemExit(f"{name}: {ours} contradicts the reference bounds {lower} and {upper}.")
        yield _compared(name, ours, {"Egret": runner.peer("egret", json.loads(path.read_text()))})


def scale(runner: Runner, data: Path) -> Iterator[Row]:
    for days in (TEN_DAYS[:1], TEN_DAYS):
        yield _alone(f"Plain KPG, {24 * len(days)} h", runner.ours(plain_kpg_days(data / "kpg193", days)))
    for name, steps in (("case2869pegase", 6), ("case2869pegase", 24), ("case9241pegase", 2)):
        yield _alone(f"{name}, {steps} h", runner.ours(pegase(name, steps)))


def others(runner: Runner, data: Path) -> Iterator[Row]:
    kpg, once = data / "kpg193", replace(runner, repeats=1)
    for day in OTHER_DAYS:
        yield _alone(f"Plain KPG, day {day}", once.ours(plain_kpg(kpg, day)))
        yield _alone(f"Full KPG, day {day}", once.ours(ppi.networks.kpg193(kpg, day)))
    for day in (121, 220):
        yield _alone(f"KPG version 2.0, day {day}", once.ours(ppi.networks.kpg193(kpg, day, version="2.0")))
    yield _alone("RTS-GMLC, 2020-07-06", once.ours(ppi.networks.rts_gmlc(data / "rts-gmlc")))
    yield _alone("IEEE 118, realistic errors", once.ours(ppi.networks.ieee118(realistic_errors=True)))


def hard(runner: Runner, data: Path) -> Iterator[Row]:
    once = replace(runner, repeats=1)
    for date in ("2020-01-27", "2020-04-03", "2020-08-12", "2020-10-27"):
        yield _alone(date, once.ours(ppi.networks.rts_gmlc(data / "rts-gmlc", date), limit_s=60))


PARTS = {part.__name__: part for part in (plain, full, ieee118, hull, pglib, scale, others, hard)}
