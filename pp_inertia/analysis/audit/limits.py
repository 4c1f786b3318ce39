"""Operators' limits: those of `create_limit`, the non-synchronous share and the carbon cap."""

import numpy as np

from pp_inertia.analysis.audit.findings import Subjects
from pp_inertia.analysis.audit.totals import Totals
from pp_inertia.converters.inputs.limits import StoredLimit, stored_limits
from pp_inertia.core.arrays import Floats

_UNITS = {"p_mw": "MW", "on": "", "inertia_mws": "MW·s", "reserve_mw": "MW", "response_mw": "MW"}


def check_limits(totals: Totals, flows: Floats) -> None:
    run, options, found = totals.run, totals.run.options, totals.found
    for place, limit in enumerate(stored_limits(run.net)):
        value, unit = _value(totals, limit, flows), _UNITS[limit.quantity]
        for sign, side, bound in ((1, "above", limit.high), (-1, "below", limit.low)):
            detail = f"{limit.name} is {side} its limit"
            if bound is None:
                continue
            if limit.over == "horizon":
                total = sign * run.step_h * value.sum()
                _over_horizon(totals, "limit", total, sign * run.per_step(bound)[0, 0], unit, detail)
            else:
                who = Subjects("limit", np.array([place]))
                found.at_most("limit", who, sign * value[:, None], sign * run.per_step(bound), unit, detail)
    if options.co2_cap_t is not None:
        _over_horizon(
            totals, "co2_cap", totals.flat("co2_t").sum(), options.co2_cap_t, "t", "above co2_cap_t"
        )
    if options.snsp_max is not None:
        # Links and storage count by their net power: as converters if they feed, as demand if they draw.
        net = np.array([totals.sum("link_mw"), totals.sum("storage_mw")])
        fed, drawn = (
            totals.sum("converter_mw") + net.clip(0).sum(axis=0),
            totals.load_mw - totals.stored("unserved_mw") - net.clip(None, 0).sum(axis=0),
        )
        found.at_most("snsp", totals, fed, run.per_step(options.snsp_max) * drawn, "MW", "above snsp_max")


def _value(totals: Totals, limit: StoredLimit, flows: Floats) -> Floats:
    def weights(who: Subjects) -> Floats:
        pairs = zip(who.et, who.index.tolist(), strict=True)
        return np.array([limit.elements.get(et, {}).get(index, 0.0) for et, index in pairs])

    if limit.quantity == "on":
        return (totals.flat("on") * totals.flat("unit")) @ weights(totals.providers)
    if limit.quantity != "p_mw":
        return totals.flat(limit.quantity) @ weights(totals.providers)
    grid = totals.grid
    on_branches = weights(Subjects(grid.et, grid.index))
    windings = np.flatnonzero(grid.et == "trafo3w")
    on_branches[windings[len(windings) // 3 :]] = 0.0  # all but the hv windings
    return totals.flat("table_mw") @ weights(totals.providers) + flows @ on_branches


def _over_horizon(totals: Totals, check: str, value: float, most: float, unit: str, detail: str) -> None:
    run = totals.run
    if value - most > totals.found.allowed(unit, most) * max(run.n_steps * run.step_h, 1):
        totals.found.note(
            check, detail, value - most, {"MW": "MWh", "t": "t", "": "h"}.get(unit, f"{unit}·h")
        )
