"""HVDC links."""

from typing import Any

import numpy as np

from pp_inertia.analysis.audit.costs import running_cost
from pp_inertia.analysis.audit.offers import check_ramps, check_response, droop_gain, response_cost
from pp_inertia.analysis.audit.totals import Totals
from pp_inertia.core.columns import UNLIMITED


def check_links(totals: Totals) -> None:
    rows, found = totals.run.rows("dcline"), totals.found
    sent, on, most = rows.result("p_set_mw"), rows.in_service, rows.timed("max_p_mw")
    held = np.isnan(most)
    high = np.where(on, np.where(held, rows.timed("p_mw"), most), 0.0)
    low = np.where(on, np.where(held, high, rows.timed("min_p_mw", -most)), 0.0)
    found.at_most("link", rows, sent, high, "MW", "sends more than its limit")
    found.at_least("link", rows, sent, low, "MW", "sends less than its limit")
    check_ramps(totals, rows, sent)
    kept, p_from = 1 - rows.number("loss_percent", 0.0) / 100, rows.result("p_from_mw")
    received = np.abs(sent) * kept - on * rows.number("loss_mw", 0.0)
    at_from, at_to = np.where(sent > 0, -sent, received), np.where(sent > 0, received, sent)
    found.equal(
        "link", rows, p_from, -at_from, "MW", "p_from_mw does not follow from p_set_mw and the losses"
    )
    cost, leeway = running_cost(rows, sent)
    islands = [totals.islands(rows, end) for end in ("from_bus", "to_bus")]
    apart = on & (islands[0] != islands[1])
    to_from = rows.result("response_from_mw", 0.0)
    to_to = rows.result("response_mw", 0.0) - to_from
    for end, response, power, free, other in (
        ("from_bus", to_from, at_from, (sent - low, high - sent), islands[1]),
        ("to_bus", to_to, at_to, (high - sent, sent - low), islands[0]),
    ):
        check_response(totals, rows, response)
        found.at_most(
            "response",
            rows,
            response,
            np.where(apart, free[0].clip(0), 0.0),
            "MW",
            "no room for its response",
        )
        cost += response_cost(rows, response)
        gain = apart * droop_gain(rows, np.maximum(high, -low).clip(0, UNLIMITED))
        rooms = {"up_mw": free[0] - response, "down_mw": free[1]}
        flow = -power * (end == "from_bus")
        own: dict[str, Any] = {"link_mw": power, "table_mw": flow, "other_island": other, "can_trip": apart}
        totals.add(rows, power, end, response_mw=response, gain=gain, **rooms, **own)  # type: ignore[arg-type]
    totals.add_cost(rows, cost, leeway)
