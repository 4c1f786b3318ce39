"""What is assumed of renewables where one element stands for many plants."""

import numpy as np
import pandapower as pp

from pp_inertia.converters.inputs.columns import set_column

LARGEST_PLANT_MW = 300.0


def set_trip_shares(net: pp.pandapowerNet) -> None:
    """Each sgen is the fewest equal plants of at most `LARGEST_PLANT_MW`, and they trip one at a time."""
    plants = np.ceil(net.sgen["sn_mva"] / LARGEST_PLANT_MW).clip(lower=1)
    set_column(net, "sgen", "trip_share", 1 / plants)
