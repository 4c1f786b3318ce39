"""Audit a stored result against the net's own tables, sharing no code with the model."""

import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.analysis.audit.claims import check_books, check_verdict
from pp_inertia.analysis.audit.frequency import check_losses
from pp_inertia.analysis.audit.network import check_flows, check_ratings, check_strength
from pp_inertia.analysis.audit.resources import check_demand, check_links, check_plants, check_storage
from pp_inertia.analysis.audit.system import check_limits, check_system, check_totals
from pp_inertia.analysis.audit.tables import AuditedRun, Unreadable, read_grid
from pp_inertia.analysis.audit.totals import Findings, Totals
from pp_inertia.analysis.audit.units import check_units, read_units
from pp_inertia.converters.inputs.record import stale_inputs
from pp_inertia.core.errors import InputError
from pp_inertia.core.threads import in_turn
from pp_inertia.stored import in_present_format

__all__ = ["validate"]


@in_turn
def validate(net: pandapowerNet, *, tolerance: float = 1e-5) -> pd.DataFrame:
    """Recompute every constraint and the cost of the stored result. The net is not changed.

    The verdict and the books are checked too. A stale result gets a row for each changed input and is not
    checked further. Raises `InputError` if there is no result.

    Parameters
    ----------
    net
        A net that holds the result of `run_iauc`, `run_rolling` or `run_real_time`.
    tolerance
        An excess counts if it is above ``tolerance·(size + |limit|/100)``, where the size of a power is a
        tenth of the net's typical source.

    Returns
    -------
    A row per violation (``check, step, et, element, amount, unit, detail``), so an empty table means that
    all is well.

    Examples
    --------
    >>> run_iauc(net)
    >>> assert validate(net).empty
    """
    if not isinstance(tolerance, int | float) or not 0 <= tolerance < float("inf"):
        raise InputError(f"tolerance: got {tolerance!r}, expected a number ≥ 0")
    found = Findings(tolerance)
    if stale := stale_inputs(net):
        for change in stale:
            found.note("stale", f"changed since the run: {change}")
        return found.table()
    try:
        run = AuditedRun(in_present_format(net))
        found = Findings(tolerance, *run.sizes())
        _audit(Totals(run, read_grid(run), found))
    except Unreadable as fault:
        found.note("missing", str(fault))
    return found.table()


def _audit(totals: Totals) -> None:
    check_demand(totals)
    errors = check_plants(totals)  # their errors set the margins of units and storage
    for units in read_units(totals.run):
        check_units(totals, units)
    check_storage(totals)
    check_links(totals)
    penalty = check_system(totals)
    flows = check_flows(totals)
    check_totals(totals, penalty + check_ratings(totals, flows, errors))
    check_limits(totals, flows.mw)
    check_strength(totals)
    check_losses(totals)
    if not totals.found:  # what is said of a faulty schedule adds nothing
        check_verdict(totals)
        check_books(totals)
