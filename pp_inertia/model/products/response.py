"""Frequency response: power that follows a loss, in each provider's own shape."""

import numpy as np

from pp_inertia.core.case import Case
from pp_inertia.model.products.product import Offer, Product


class Response(Product):
    """No fixed amount is required. The frequency limits create the need, and give each shape its price."""

    name, column, revenue_column = "response", "response_mw", "response_sold_eur"
    tables = (*Product.tables, "load", "dcline")

    def offers(self, case: Case) -> dict[str, Offer]:
        options, storage = case.options, case.storage
        limited = any(self.name in limit.terms for limit in case.limits)
        needed = {"nadir", "settling", "rocof" * (options.rocof_window_s > 0)} & set(options.secure)
        if not needed and not limited and options.extra_constraints is None:
            return {}
        ends = case.island_of(case.terminals)
        able = {
            "units": case.units.available,
            "renewables": case.renewables.p_max > 0,
            "storage": storage.available,
            "loads": True,
            "terminals": ends
            != np.roll(ends, len(case.links), axis=-1),  # within an island a link adds nothing
        }
        held_mwh = {"storage": storage.response_duration_s / 3600 / storage.discharge_efficiency}
        return {
            name: Offer(
                getattr(case, name).response_max_mw * where,
                cost=getattr(case, name).response_cost_eur_per_mw_h,
                up_mw=1.0,
                whole=getattr(case, name).response_block,
                up_mwh=held_mwh.get(name, 0.0),
            )
            for name, where in able.items()
        }
