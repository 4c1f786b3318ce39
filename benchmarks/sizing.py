"""Size 12 candidates on a year of RTS-GMLC, with 8 days and both frequency limits.

python -m benchmarks.sizing PATH [--days 6] [--gap 0.01] [--time-limit 600] [--workers N] [--year]

The two extreme days come on top of --days. Capital costs are round figures in US dollars a year.
"""

import argparse
import logging
import threading
import time
import warnings
from typing import Any

import pandapower as pp
import psutil

import pp_inertia as ppi

AREAS = (13, 38, 66)  # a bus in each of the three areas


def with_candidates(net: Any) -> Any:
    """In each area: two condensers, a grid-forming battery, and a battery that only responds."""
    for number, bus in enumerate(net.bus.index[list(AREAS)]):
        markup = 1 + 0.05 * number
        for mva, capital in ((250, 3.0e6), (500, 5.5e6)):
            data = {"h_s": 8.0, "h_base_mva": mva, "capital_cost_eur_per_year": markup * capital}
            name = f"condenser, {mva} MVA, area {number + 1}"
            gen = pp.create_gen(net, bus, 0, min_p_mw=0, max_p_mw=0, controllable=True, name=name, **data)
            pp.create_poly_cost(net, gen, "gen", 0, cp0_eur=0.01 * mva * 25)  # losses of 1%, at 25 a MWh
        for kind, mwh, h_max_s, capital in (("grid-forming", 200, 20.0, 11e6), ("response", 50, 0.0, 5e6)):
            data = {"h_max_s": h_max_s, "efficiency": 0.93, "capital_cost_eur_per_year": markup * capital}
            data |= {"response_max_mw": 100.0, "response_delay_s": 0.2, "response_ramp_s": 0.5}
            size = {"min_p_mw": -100, "max_p_mw": 100, "soc_percent": 50, "controllable": True}
            pp.create_storage(net, bus, 0, mwh, name=f"{kind} battery, area {number + 1}", **size, **data)
    return net


def watch_memory(peak: list[float]) -> None:
    """This process and its workers together."""
    own = psutil.Process()
    while True:
        try:
            peak[0] = max(peak[0], sum(p.memory_info().rss for p in [own, *own.children(recursive=True)]))
        except psutil.Error:
            continue
        time.sleep(0.5)


def main() -> None:
    parser = argparse.ArgumentParser(description="Size 12 candidates on RTS-GMLC.")
    parser.add_argument("path", help="a clone of RTS-GMLC")
    parser.add_argument("--days", type=int, default=6)
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--time-limit", type=float, default=600)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--year", action="store_true", help="then run all 366 days on the net as built")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ppi.IaucWarning)
    logging.basicConfig(format="%(relativeCreated)7.0f ms  %(message)s")
    logging.getLogger("pp_inertia.studies").setLevel(logging.INFO)
    net, peak = with_candidates(ppi.networks.rts_gmlc(arguments.path, "2020-01-01", 366)), [0.0]
    threading.Thread(target=watch_memory, args=(peak,), daemon=True).start()

    started = time.perf_counter()
    limits = {"mip_gap": arguments.gap, "time_limit_s": arguments.time_limit, "workers": arguments.workers}
    sizing = ppi.run_sizing(net, periods=arguments.days, secure=("rocof", "nadir"), solver="highs", **limits)
    print(f"\n{sizing}\n\n{net.res_iauc_sizing_period}\n")
    seconds, gigabytes = time.perf_counter() - started, peak[0] / 1e9
    print(f"{sizing.status}, gap {sizing.gap:.2%}, {seconds:.0f} s, {gigabytes:.2f} GB")
    if arguments.year:
        print(sizing.run_year())


if __name__ == "__main__":
    main()
