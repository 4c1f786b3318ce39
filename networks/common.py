"""What the systems share: checks of their arguments, and what is assumed where their data are silent."""

import json
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandapower as pp
from pandapower import pandapowerNet

from pp_inertia.converters.inputs.columns import set_column
from pp_inertia.core.arrays import Floats
from pp_inertia.core.errors import InputError


def fraction(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(f"`{name}` is {value!r}; expected a fraction from 0 to 1, such as 0.4.")
    return float(value)


def whole_number(name: str, value: Any, highest: int, why: str = "") -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= highest:
        raise InputError(f"`{name}` is {value!r}; expected a whole number from 1 to {highest}{why}.")
    return int(value)


def set_coordinates(net: pandapowerNet, longitude: Floats, latitude: Floats) -> None:
    points = zip(longitude.tolist(), latitude.tolist(), strict=True)
    net.bus["geo"] = [json.dumps({"coordinates": point, "type": "Point"}) for point in points]


LARGEST_PLANT_MW = 300.0


def set_trip_shares(net: pp.pandapowerNet) -> None:
    """Each sgen is the fewest equal plants of at most `LARGEST_PLANT_MW`, and they trip one at a time."""
    plants = np.ceil(net.sgen["sn_mva"] / LARGEST_PLANT_MW).clip(lower=1)
    set_column(net, "sgen", "trip_share", 1 / plants)
