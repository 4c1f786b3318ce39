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

LARGEST_PLANT_MW = 300.0
# Typical values, not measurements. A source is seen from the grid's bus, so through its step-up transformer.
POWER_FACTOR = 0.85  # of a machine
REACTANCE_PU = 0.2 + 0.13  # of a machine and its transformer
REACTIVE_SHARE = 0.33  # of the most power: what a machine can absorb, and a converter give or absorb
_R_PER_X = 0.05
_CONVERTER_CURRENT_PU = 1.2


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


def set_trip_shares(net: pp.pandapowerNet) -> None:
    """Each sgen is the fewest equal plants of at most `LARGEST_PLANT_MW`, and they trip one at a time."""
    plants = np.ceil(net.sgen["sn_mva"] / LARGEST_PLANT_MW).clip(lower=1)
    set_column(net, "sgen", "trip_share", 1 / plants)


def set_short_circuit_data(net: pp.pandapowerNet, sn_mva: Any, xdss_pu: Any) -> None:
    """The gens' ratings and reactances, and typical values for what else ``calc_sc`` needs."""
    gen, kv = net.gen, net.bus["vn_kv"][net.gen["bus"]].to_numpy()
    gen["sn_mva"], gen["xdss_pu"], gen["vn_kv"], gen["cos_phi"] = sn_mva, xdss_pu, kv, POWER_FACTOR
    gen["rdss_ohm"] = _R_PER_X * gen["xdss_pu"] * kv**2 / gen["sn_mva"]
    net.sgen["k"] = _CONVERTER_CURRENT_PU
    net.line["endtemp_degree"] = 20.0  # so that the least fault current sees the resistances as given
