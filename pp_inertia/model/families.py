"""The names of the programme's variables and rows, each with the set that it runs over and its meaning.

Every family also runs over the steps. A name that is added several times, such as `cost_curve` for each
segment, has that count as a further index. The sets are the case's resources, "links", "providers",
"nodes", "islands", "branches", "losses", "sides" and "outages"; "" stands for a plain count.
"""

from pp_inertia.core.case import RESOURCES
from pp_inertia.model.constraints import CONSTRAINTS
from pp_inertia.model.products import services

_VARIABLES = {
    "on": ("units", "1 while the unit is online"),
    "start": ("units", "1 in the step in which it starts"),
    "condensing": ("units", "1 while it turns without generating"),
    "above_minimum": ("units", "Its output above its least"),
    "segment_mw": ("units", "The output within one segment of a curve whose marginal cost falls"),
    "passed_kink": ("units", "1 if the output has passed a kink at which the marginal cost falls"),
    "curve_cost": ("", "The hourly cost above the first segment of its curve"),
    "cold_start": ("units", "1 for a start after the hours of one stage of `startup_cost_after`"),
    "headroom_mw": ("providers", "One level of the headroom that its governor can use"),
    "footroom_mw": ("providers", "One level of the room downward that its governor can use"),
    "renewable_mw": ("", "The output above the least, of plants that are curtailed alike"),
    "curtailed_alpha": ("islands", "The participation factor that an island's renewables share"),
    "armed": ("", "1 while response that is sold whole is armed"),
    "generating": ("storage", "1 while a synchronous machine generates"),
    "pumping": ("storage", "1 while a synchronous machine pumps"),
    "storage_condensing": ("storage", "1 while a synchronous machine turns without pumping or generating"),
    "storage_start": ("storage", "1 in the step in which a synchronous machine begins to pump or generate"),
    "first_stored_mwh": ("storage", "The energy before the first step, where that is chosen"),
    "charge_mw": ("storage", "The power taken"),
    "discharge_mw": ("storage", "The power given"),
    "stored_mwh": ("storage", "The energy at the end of the step"),
    "spill_mw": ("storage", "The inflow that is let go"),
    "alpha_charge": ("storage", "The paper's participation factor for charging"),
    "bid_mw": ("loads", "The power of a load that bids, into the grid"),
    "link_forward": ("links", "1 while a lossy link sends from its from-bus"),
    "sent_ahead_mw": ("links", "The power sent from the from-bus"),
    "sent_back_mw": ("links", "The power that a lossy link sends from its to-bus"),
    "built": ("", "In a sizing, the share of a candidate that is built, and the rows that scale it"),
}
_ROWS = {
    "must_run": ("units", "A unit that must be online cannot be"),
    "logic": ("units", "A unit that comes online starts"),
    "min_up": ("units", "A unit that started within its minimum up time is online"),
    "min_down": ("units", "A unit that stopped within its minimum down time is offline"),
    "one_mode": ("units", "A unit does not generate and condense at once"),
    "one_storage_mode": (
        "storage",
        "A synchronous machine generates, pumps or condenses, or does none of these",
    ),
    "storage_mode": ("storage", "Its power lies within the range of its mode"),
    "storage_starts": ("storage", "A synchronous machine that begins to pump or generate starts"),
    "armed_whole": ("", "Response with `response_block` is sold whole or not at all"),
    "curtailed_reserve": ("islands", "Unused renewable power covers the renewables' share of the margin"),
    "max_output": ("units", "Output and what is held upward fit under Pmax"),
    "min_output": ("units", "Output less what is held downward stays above Pmin"),
    "sells_while_online": ("units", "A unit sells a product only while online"),
    "startup_ramp": ("units", "Output is limited just after a start and just before a stop"),
    "shutdown_ramp": ("units", "Output is limited before a stop"),
    "ramp_up": ("units", "Output and spinning reserve rise no faster than the ramp"),
    "ramp_down": ("units", "Output falls no faster than the ramp"),
    "cost_curve": ("", "The cost lies above one segment of the curve"),
    "segments": ("units", "The expected output is the sum of its segments"),
    "segment_open": ("units", "A segment is used only once the kink before it is passed"),
    "segment_full": ("units", "A kink is passed only once the segments before it are full"),
    "startup_stage": ("units", "A start is cold unless the unit stopped recently"),
    "headroom_while_online": ("providers", "A unit has headroom only while online"),
    "governor_headroom": ("providers", "Output, response and headroom fit under the upper limit"),
    "footroom_while_online": ("providers", "A unit has room downward only while online"),
    "governor_footroom": ("providers", "Output less the room downward stays above the lower limit"),
    "max_renewable": ("renewables", "Output and what is held upward fit under the available power"),
    "min_renewable": ("renewables", "Output less what is held downward stays above its least"),
    "firm_headroom": ("renewables", "A plant that chooses its inertia promises only power that is firm"),
    "stored_energy": ("storage", "The energy follows from the step before"),
    "max_discharge": ("storage", "Discharge and what is held upward fit under the rating"),
    "max_charge": ("storage", "Charge and what is held downward fit under the rating"),
    "max_net_discharge": ("storage", "Net output and all that is held upward fit under the rating"),
    "max_net_charge": ("storage", "Net intake and all that is held downward fit under the rating"),
    "storage_ramp_up": ("storage", "Net output rises no faster than the ramp"),
    "storage_ramp_down": ("storage", "Net output falls no faster than the ramp"),
    "min_stored": ("storage", "The energy covers what is held upward"),
    "max_stored": ("storage", "There is room for the energy of what is held downward"),
    "link_direction": ("links", "A lossy link sends one way at a time"),
    "link_capacity": ("terminals", "A link has spare capacity for what it holds"),
    "link_ramp_up": ("links", "The power sent rises no faster than the ramp"),
    "link_ramp_down": ("links", "The power sent falls no faster than the ramp"),
    "max_load_relief": ("loads", "A load gives up no more than it draws"),
}
# Only the Pyomo model has these: it lists what our own solvers keep implicit.
_EXPORTED = {
    "angle": ("nodes", "The voltage angle in radians, times the median susceptance in MW per radian"),
    "flow_mw": ("branches", "The power that enters a branch at its from-side"),
    "pl_mw": ("branches", "A branch's losses"),
    "branch_losses": ("branches", "They lie on or above one of their tangents"),
    "drawn_losses": ("nodes", "Half of them are drawn at each end"),
    "power_flow": ("branches", "A flow follows the difference of the angles"),
    "outage_limit": ("outages", "A branch's flow stays within its limit after the outage of another element"),
    "least_output": ("units", "Output is at least Pmin while the unit is online"),
    "charging": ("storage", "1 while it may charge, and 0 while it may discharge"),
    "storage_direction": ("storage", "It does not charge and discharge at once"),
    "square_cost_eur": ("units", "Under `cost_segments`, what stands for a quadratic term of the cost"),
    "tangent": ("units", "That cost lies above one tangent of the term"),
}


def families() -> dict[str, tuple[str, str]]:
    """By name, the set and the meaning. Those of products and constraints come from their declarations."""
    known = _VARIABLES | _ROWS | _EXPORTED
    for constraint in CONSTRAINTS:
        known |= constraint.families
    for product in services():
        known |= {
            f"{own}_{product.column}": (own, f"The `{product.column}` that it chooses to sell")
            for own in RESOURCES
        }
        known[product.row] = ("islands", product.meaning)
        known[product.short_column] = ("islands", f"By how much `{product.row}` falls short")
    return {name: family for name, family in known.items() if name}
