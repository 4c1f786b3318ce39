"""Size on a year of hourly profiles, under both frequency limits and with a screen of all days.

python -m benchmarks.sizing [island] [rts] [month] --data FOLDER [--days N] [--gap G] [--workers N]

island: a battery for five diesels. rts: 12 candidates on RTS-GMLC. month: the same on one month, and then
`run_year` on it. The extreme days come on top of --days. Capital costs are round figures a year.
"""

import argparse
import logging
import threading
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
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


def island() -> Any:
    """A peak of 10 MW, five diesels, a wind farm of six turbines, and a battery of up to 6 MW to size."""
    net, rng, hours = pp.create_empty_network(f_hz=50), np.random.default_rng(0), np.arange(8760)
    bus = pp.create_bus(net, 20)
    for number, mw in enumerate((4.0, 4.0, 3.0, 3.0, 2.0)):
        data = {"h_s": 2.0, "min_up_h": 2, "startup_cost_eur": 15 * mw, "droop": 0.04, "t_governor_s": 0.5}
        size = {"min_p_mw": 0.3 * mw, "max_p_mw": mw, "controllable": True, "slack": number == 0}
        gen = pp.create_gen(net, bus, 0, f_hp=1.0, km=1.0, **size, **data)
        pp.create_poly_cost(net, gen, "gen", 190 + 5 * number, cp0_eur=25 * mw)
    day, season = (np.cos(2 * np.pi * hours / length) for length in (24, 8760))
    load = 6.8 - 1.6 * day + 0.9 * season + rng.normal(0, 0.2, 8760)
    gusts = np.convolve(rng.normal(size=8760), np.hanning(48), "same") / 4.2
    wind = 6 * ((0.62 + 0.08 * season + 0.25 * gusts).clip(0, 1)) ** 2
    ppi.set_profile(net, "load", "p_mw", pd.DataFrame({pp.create_load(net, bus, 0): load}))
    farm = pp.create_sgen(net, bus, 0, type="wind", trip_share=1 / 6)
    ppi.set_profile(net, "sgen", "p_mw", pd.DataFrame({farm: wind}))
    data = {"h_max_s": 30.0, "efficiency": 0.95, "response_max_mw": 6.0, "response_ramp_s": 0.3}
    size = {"min_p_mw": -6, "max_p_mw": 6, "soc_percent": 50, "controllable": True, "trip_share": 0.25}
    pp.create_storage(net, bus, 0, 6, capital_cost_eur_per_year=6e5, divisible=True, **size, **data)
    ppi.set_options(net, inertia="none", rocof_max_hz_per_s=2.0, nadir_max_hz=1.0)
    return net


def watch_memory(peak: list[float]) -> None:
    """This process and its workers together."""
    parent = psutil.Process()
    while True:
        try:
            peak[0] = max(peak[0], sum(p.memory_info().rss for p in [parent, *parent.children(True)]))
        except psutil.Error:
            continue
        time.sleep(0.5)


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the sizing of an island and of RTS-GMLC.")
    parser.add_argument("cases", nargs="*", default=["island", "rts"], help="island, rts or month")
    parser.add_argument("--data", type=Path, help="a folder with a clone of RTS-GMLC as rts-gmlc")
    parser.add_argument("--days", type=int, help="2 for the island, otherwise 6")
    parser.add_argument("--gap", type=float, help="0.005 for the island, otherwise 0.01")
    parser.add_argument("--time-limit", type=float, default=600)
    parser.add_argument("--workers", type=int)
    arguments, peak = parser.parse_args(), [0.0]
    warnings.simplefilter("ignore", ppi.IaucWarning)
    logging.basicConfig(format="%(relativeCreated)7.0f ms  %(message)s")
    logging.getLogger("pp_inertia.studies").setLevel(logging.INFO)
    threading.Thread(target=watch_memory, args=(peak,), daemon=True).start()
    for name in arguments.cases:
        if name == "island":
            net, days, gap = island(), 2, 0.005
        else:
            span = {"rts": ("2020-01-01", 366), "month": ("2020-04-01", 30)}[name]
            net, days, gap = (
                with_candidates(ppi.networks.rts_gmlc(arguments.data / "rts-gmlc", *span)),
                6,
                0.01,
            )
        started, peak[0] = time.perf_counter(), 0.0
        sizing = ppi.run_sizing(
            net,
            periods=arguments.days or days,
            workers=arguments.workers,
            secure=("rocof", "nadir"),
            solver="highs",
            mip_gap=arguments.gap or gap,
            time_limit_s=arguments.time_limit,
        )
        print(f"\n{sizing}\n\n{net.res_iauc_sizing_period}\n")
        seconds = time.perf_counter() - started
        print(f"{name}: {sizing.status}, gap {sizing.gap:.2%}, {seconds:.0f} s, {peak[0] / 1e9:.2f} GB")
        if name == "month":
            print(sizing.run_year())


if __name__ == "__main__":
    main()
