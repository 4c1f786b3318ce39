"""What reading and writing PowerModels data must agree on."""

import math

FORMAT_VERSION = 1
OWN = "pp_inertia"  # the top-level key of the format version and the options
TABLE, INDEX = "pp_table", "pp_index"  # where a component stood in the net
WEIGHTS = "pp_limits"  # a component's weight in each limit
LOADING = "max_loading_percent"  # of a branch's `rate_a`
EMERGENCY = "max_loading_percent_nminus1"
# PowerModels has no way to say "no limit": it takes the tangent, or cuts 90° and more down to 60°.
WIDEST_ANGLE = 89.0

_POWERS = {
    "bus": "",
    "load": "pd qd",
    "shunt": "gs bs",
    "gen": "pg qg pmin pmax qmin qmax ramp_agc ramp_10 ramp_30",
    "storage": "ps qs energy energy_rating charge_rating discharge_rating thermal_rating qmin qmax",
    "switch": "psw qsw thermal_rating",
    "branch": "rate_a rate_b rate_c",
    "dcline": "loss0 pf pt qf qt pminf pmaxf pmint pmaxt qminf qmaxf qmint qmaxt",
}
_ANGLES = {"bus": "va", "branch": "shift angmin angmax"}
KINDS = tuple(_POWERS)


def per_unit_bases(kind: str, base_mva: float) -> dict[str, float]:
    """What 1 per unit is in MW or degrees, for each field that ``per_unit`` concerns."""
    angles = dict.fromkeys(_ANGLES.get(kind, "").split(), math.degrees(1))
    return dict.fromkeys(_POWERS[kind].split(), base_mva) | angles
