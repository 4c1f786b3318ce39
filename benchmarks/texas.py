"""A day of ACTIVSg2000, the synthetic Texas grid, with every load following the week's total."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd

import pp_inertia as ppi


def texas(folder: Path, day: int = 0) -> pp.pandapowerNet:
    """Each load keeps its share of the case. `day` counts from 0."""
    net = ppi.converters.from_matpower(folder / "ACTIVSg2000.m")
    week = pd.read_csv(folder / "ACTIVISg2000_load_time_series_MW.csv", skiprows=1)["Total MW Load"]
    share = (week / net.load["p_mw"].sum()).to_numpy()[24 * day : 24 * (day + 1)]
    ppi.set_profile(
        net, "load", "p_mw", pd.DataFrame(np.outer(share, net.load["p_mw"]), columns=net.load.index)
    )
    return net
