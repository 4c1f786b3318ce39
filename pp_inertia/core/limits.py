"""The limits that options stand for: the share of non-synchronous power, and the cap on emissions."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from pp_inertia.core.case import Case, Limit


def option_limits(case: Case) -> tuple[Limit, ...]:
    share, cap = case.options.snsp_max, case.options.co2_cap_t
    return (
        *(() if share is None else _non_synchronous(case, share)),
        *([] if cap is None else [_carbon(case, cap)]),
    )


def _non_synchronous(case: Case, share: float) -> Iterator[Limit]:
    """Converter-fed output + net import ≤ share·(demand + net export), for each island.

    The demand that is served is the sum of all other injections, and is written so: then the price of energy
    is the cost of more demand, with the room that it makes for converters. The net power of the links, and
    that of the storage, counts as converter-fed or as demand by its sign, so each doubles the pieces.
    """
    who, grid = case.providers, case.grid
    islands, load = np.atleast_2d(grid.islands), case.requirements.load_mw
    synchronous = case.flat(units=1, storage=case.storage.synchronous)[0] > 0
    for island in range(grid.n_islands):
        here = (islands == island)[:, who.node] & (who.et != "load")
        two_way = [
            own for own in (who.et == "dcline", (who.et == "storage") & ~synchronous) if (here & own).any()
        ]
        pieces = []
        for drawing in product((False, True), repeat=len(two_way)):
            as_demand = np.any([own for own, draws in zip(two_way, drawing, strict=True) if draws], axis=0)
            pieces.append(np.where(synchronous, -share, 1 - share) * (here & ~as_demand))
        terms = {"energy": np.array(pieces)}
        if case.options.penalty_excess_eur_per_mwh is not None:
            terms["excess"] = np.array([share * (islands == island)] * len(pieces))
        most = share * load[:, [island]]
        name = "snsp_max" + f" island {island}" * (grid.n_islands > 1)
        yield Limit(name, terms, most, np.full(most.shape, -np.inf), most)


def _carbon(case: Case, cap: float) -> Limit:
    """On the expected output, p + M·α."""
    rate = case.flat(units=case.units.co2_t_per_mwh)
    terms = {"energy": rate[None, :1], "reserve": (rate * case.at(case.requirements.error_mean_mw))[None]}
    return Limit("co2_cap_t", terms, np.zeros((case.n_steps, 1)), np.array([-np.inf]), np.array([cap]))
