"""`run_real_time` on RTS-GMLC's five-minute wind, and Prescient on the same day if it is installed."""

import argparse
import shutil
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import pandas as pd

import pp_inertia as ppi

_SECURED = {"secure": ("rocof", "nadir")}
_PRESCIENT = """
import sys
from prescient.simulator import Prescient

data, date, out, solver = sys.argv[1:]
Prescient().simulate(
    data_path=data, input_format="rts-gmlc", start_date=date, num_days=1, output_directory=out,
    sced_frequency_minutes=5, sced_horizon=13, ruc_horizon=36, ruc_mipgap=0.01, price_threshold=10000,
    deterministic_ruc_solver=solver, sced_solver=solver, disable_stackgraphs=True,
)
"""


def measure(data: Path, date: str, days: int, options: dict) -> str:
    net = ppi.networks.rts_gmlc(data, date, days)
    start = time.perf_counter()
    ppi.run_rolling(net, 24, 12, pricing="mp", mip_gap=0.01, **options)
    scheduled, actuals = time.perf_counter() - start, ppi.networks.rts_gmlc_series(data, date, days)[1]
    start, cpu = time.perf_counter(), time.process_time()
    day = ppi.run_real_time(net, actuals, mip_gap=1e-3)
    seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
    cells = (
        f"{date}, {days} d" + ", secured" * bool(options),
        f"{scheduled:.1f}",
        f"{seconds:.1f}",
        f"{cpu:.1f}",
        f"{day.cost_eur:,.0f}",
        f"{day.unserved_mwh:.1f}",
        f"{day.insecure_minutes:.0f}",
        f"{len(ppi.validate(day.net))}",
    )
    return f"| {' | '.join(cells)} |"


def with_all_real_time_files(data: Path, folder: Path) -> Path:
    """Prescient wants every series by five minutes, so those that are missing repeat their forecast."""
    shutil.copytree(data / "RTS_Data", folder / "data", copy_function=shutil.copyfile)
    source = folder / "data" / "SourceData"
    for inner in (folder / "data").rglob(""):
        inner.chmod(0o755)
    present = {path.name.lower(): path for path in (folder / "data").rglob("*.csv")}
    pointers = pd.read_csv(source / "timeseries_pointers.csv")
    pointers = pointers[pointers["Category"] != "Reserve"]
    for name in pointers["Data File"].unique():
        file = Path(name).name.lower()
        if file not in present:
            hourly = pd.read_csv(forecast := present[file.replace("real_time", "day_ahead")])
            fine = hourly.loc[hourly.index.repeat(12)]
            present[file] = forecast.with_name(Path(name).name)
            fine.assign(Period=[k % 288 + 1 for k in range(len(fine))]).to_csv(present[file], index=False)
        pointers.loc[pointers["Data File"] == name, "Data File"] = str(present[file])
    pointers.to_csv(source / "timeseries_pointers.csv", index=False)
    return source


def prescient(python: str, solver: str, data: Path, date: str) -> str:
    """Its time includes its day-ahead commitment. It holds no reserve, and has no frequency limits."""
    with tempfile.TemporaryDirectory() as name:
        source, out = with_all_real_time_files(data, Path(name)), Path(name) / "out"
        start = time.perf_counter()
        subprocess.run([python, "-c", _PRESCIENT, source, date, out, solver], check=True, stdout=2)
        seconds, totals = (
            time.perf_counter() - start,
            pd.read_csv(out / "overall_simulation_output.csv").iloc[0],
        )
    cost, shed = totals["Total costs"], totals["Total load shedding"]
    return f"| {date}, Prescient with {solver} | | {seconds:.1f} | | {cost:,.0f} | {shed:.1f} | | |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a folder with rts-gmlc")
    parser.add_argument("--date", default="2020-07-06")
    parser.add_argument("--only", nargs="*", default=["day", "secured", "week"], help="day, secured, week")
    parser.add_argument("--prescient", metavar="PYTHON", help="an interpreter that has gridx-prescient")
    parser.add_argument("--solver", default="cbc", help="Prescient's solver, which must be on the PATH")
    arguments = parser.parse_args()
    data, runs = arguments.data / "rts-gmlc", {"day": (1, {}), "secured": (1, _SECURED), "week": (7, {})}
    warnings.simplefilter("ignore", ppi.IaucWarning)
    print("| Run | Schedule, s | Real time, s | CPU, s | Cost | Unserved, MWh | Insecure, min | Violations |")
    print("|---" * 8 + "|")
    for name in arguments.only:
        print(measure(data, arguments.date, *runs[name]), flush=True)
    if arguments.prescient:
        print(prescient(arguments.prescient, arguments.solver, data, arguments.date))


if __name__ == "__main__":
    main()
