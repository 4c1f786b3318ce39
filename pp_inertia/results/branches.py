"""The table of flows."""

import numpy as np
import pandas as pd

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.case import Case, Grid
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import node_injections, provider_mw
from pp_inertia.model.network import Networks
from pp_inertia.model.products import services
from pp_inertia.results.layout import from_end
from pp_inertia.results.links import set_points
from pp_inertia.results.long import long_table


def branch_table(case: Case, schedule: Schedule, network: Networks, cost: Floats) -> pd.DataFrame:
    """A three-winding transformer has one row: the flow into its hv side and its highest loading."""
    grid, links = case.grid, case.links
    flows, first = network.flows(node_injections(case, schedule)), _first_windings(grid)
    loading = np.fmax.reduceat(100 * np.abs(flows) / grid.rating_mw, first, axis=1)
    keys = {
        "et": np.concatenate([grid.et[first], np.full(len(links), "dcline")]),
        "element": np.concatenate([grid.element[first], links.element]),
    }

    def of_links(by_provider: Floats, ends: slice = slice(None)) -> Floats:
        own = by_provider[:, case.span("terminals")].reshape(case.n_steps, 2, len(links))
        return np.hstack([np.zeros(loading.shape), own[:, ends].sum(axis=1)])

    sold = {
        column: of_links(schedule.sold[own.name], ends)
        for own in services()
        if "dcline" in own.tables
        for column, ends in ((own.column, slice(None)), (from_end(own.column), slice(1)))
    }
    return long_table(
        case.n_steps,
        keys,
        p_from_mw=np.hstack(
            [flows[:, first], -provider_mw(case, schedule)[:, case.span("terminals")][:, : len(links)]]
        ),
        loading_percent=np.hstack([loading, _link_loading(case, schedule)]),
        p_set_mw=np.hstack([np.full(loading.shape, np.nan), set_points(case, schedule)]),
        **sold,
        cost_eur=of_links(cost),
    )


def _first_windings(grid: Grid) -> Ints:
    """Each element's first branch. The branches of one element lie side by side."""
    first = np.ones(len(grid.et), dtype=bool)
    first[1:] = (grid.et[1:] != grid.et[:-1]) | (grid.element[1:] != grid.element[:-1])
    return np.flatnonzero(first)


def _link_loading(case: Case, schedule: Schedule) -> Floats:
    sent, limit = schedule.link_mw, np.where(schedule.link_forward, case.links.p_max, -case.links.p_min)
    return 100 * np.divide(np.abs(sent), limit, out=np.zeros_like(sent), where=limit > 0)
