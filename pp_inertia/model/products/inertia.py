"""Inertia: kinetic energy, and what converters offer in its place."""

import numpy as np

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case
from pp_inertia.model.products.product import Offer, Product


def frequency_secured(case: Case) -> bool:
    return bool(set(case.options.secure) - {"n-1"})


def backed(case: Case, limit: str, option: str) -> float:
    """The RoCoF or the drop up to which a converter must keep its promise: a secured split may allow more."""
    given = [getattr(split, option) or 0.0 for split in case.splits if limit in case.options.secure]
    return max([getattr(case.options, option), *given])


def power_per_mws(case: Case) -> float:
    """The power that a converter keeps free for each MW·s that it chooses."""
    return 2 * backed(case, "rocof", "rocof_max_hz_per_s") / case.f_hz


class Inertia(Product):
    name, column, price_column = "inertia", "inertia_mws", "inertia_eur_per_mws_h"
    short_column, line, unit, lumpy = "inertia_short_mws", "inertia", "MW·s", True
    row, meaning = "inertia", "The firm inertia meets its requirement"

    def offers(self, case: Case) -> dict[str, Offer]:
        options, plants, storage = case.options, case.renewables, case.storage
        power, drop_hz = power_per_mws(case), backed(case, "nadir", "nadir_max_hz")
        energy = 2 * drop_hz / case.f_hz / (1 if options.formulation == "paper" else 3600)
        most = storage.h_max_s * storage.discharge_max * ~storage.synchronous
        return {
            "units": Offer(given=case.units.inertia_mws),
            "renewables": Offer(
                plants.h_max_s * plants.base_mw, given=case.requirements.renewable_mws, up_mw=power
            ),
            "storage": Offer(
                most,
                storage.inertia_mws,
                up_mw=power,
                down_mw=power,
                up_mwh=energy,
                down_mwh=energy,
                gross=True,
            ),
        }

    def required(self, case: Case) -> Floats:
        return case.requirements.required_mws

    def enforced(self, case: Case) -> Bools:
        return np.full(self.required(case).shape, case.options.inertia != "none")

    def penalty(self, case: Case) -> float | None:
        return case.options.penalty_inertia_eur_per_mws_h

    def most_short(self, case: Case) -> Floats:
        """Renewables can make the firm inertia negative."""
        return self.required(case) + case.by_island(-case.requirements.renewable_mws, case.renewables).clip(0)

    def has_price(self, case: Case) -> bool:
        """The must-run rule meets the requirement outside the market."""
        return case.options.inertia != "rmr"
