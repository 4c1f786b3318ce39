"""The table of flows."""

from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.case import Case, Grid
from pp_inertia.core.long_tables import long_table
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import provider_mw
from pp_inertia.model.outages import BranchFlows
from pp_inertia.model.products import services
from pp_inertia.results.layout import from_end
from pp_inertia.results.links import set_points


def outage_columns(case: Case, flows: BranchFlows) -> dict[str, Any]:
    """(steps, rows of the table). They are empty if the outages were not screened, and for links."""
    first, links = _first_windings(case.grid), (case.n_steps, len(case.links))
    loading, names = np.full((case.n_steps, len(first)), np.nan), np.full((case.n_steps, len(first)), "")
    if flows.nminus1_loading_percent is not None and flows.worst_outage is not None:
        by_winding, count = flows.nminus1_loading_percent, len(case.grid.et)
        loading = np.fmax.reduceat(by_winding, first, axis=1)
        below = by_winding < loading.repeat(np.diff(first, append=count), axis=1)
        winding = np.minimum.reduceat(np.where(below, count, np.arange(count)), first, axis=1)
        names = np.take_along_axis(flows.worst_outage, winding, axis=1)
    return {
        "nminus1_loading_percent": np.hstack([loading, np.full(links, np.nan)]),
        "worst_outage": np.hstack([names, np.full(links, "")]),
    }


def branch_table(case: Case, schedule: Schedule, found: BranchFlows, cost: Floats) -> pd.DataFrame:
    """A three-winding transformer has one row: the flow into its hv side and its highest loading."""
    grid, links, first = case.grid, case.links, _first_windings(case.grid)
    flows, no_links = found.flow_mw, ((0, 0), (0, len(links)))
    loading = np.fmax.reduceat(100 * np.abs(flows) / grid.rating_mw, first, axis=1)
    lost = np.add.reduceat(case.options.losses * grid.resistance * flows**2, first, axis=1)
    keys = {
        "et": np.concatenate([grid.et[first], np.full(len(links), "dcline")]),
        "element": np.concatenate([grid.element[first], links.element]),
    }

    def of_links(by_provider: Floats, ends: slice = slice(None)) -> Floats:
        sides = by_provider[:, case.span("terminals")].reshape(case.n_steps, 2, len(links))
        return np.hstack([np.zeros(loading.shape), sides[:, ends].sum(axis=1)])

    sold = {
        column: of_links(schedule.sold[product.name], ends)
        for product in services()
        if "dcline" in product.tables
        for column, ends in ((product.column, slice(None)), (from_end(product.column), slice(1)))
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
        cost_eur=of_links(cost) + np.pad(np.add.reduceat(found.cost_eur, first, axis=1), no_links),
        overload_mw=np.pad(np.maximum.reduceat(found.overload_mw, first, axis=1), no_links),
        **outage_columns(case, found),
        pl_mw=np.hstack([lost, np.zeros((case.n_steps, len(links)))]) - of_links(provider_mw(case, schedule)),
    )


def _first_windings(grid: Grid) -> Ints:
    """Each element's first branch. The branches of one element lie side by side."""
    first = np.ones(len(grid.et), dtype=bool)
    first[1:] = (grid.et[1:] != grid.et[:-1]) | (grid.element[1:] != grid.element[:-1])
    return np.flatnonzero(first)


def _link_loading(case: Case, schedule: Schedule) -> Floats:
    sent, limit = schedule.link_mw, np.where(schedule.link_forward, case.links.p_max, -case.links.p_min)
    return 100 * np.divide(np.abs(sent), limit, out=np.zeros_like(sent), where=limit > 0)
