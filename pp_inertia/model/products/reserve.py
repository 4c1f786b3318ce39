"""Reserve: participation in the forecast error, and fixed spinning reserves up and down."""

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.model.products.product import Offer, Product
from pp_inertia.model.ratings import power_limits


class Reserve(Product):
    def penalty(self, case: Case) -> float | None:
        return case.options.penalty_reserve_eur_per_mwh


class Participation(Reserve):
    """The share α of its island's renewable shortfall that a provider makes up."""

    name, column, price_column, short_column = "reserve", "alpha", "reserve_eur_per_h", "alpha_short"
    row, meaning, exact = "participation", "The participation factors add up to 1", True

    def offers(self, case: Case) -> dict[str, Offer]:
        required, storage, paper = case.requirements, case.storage, case.options.formulation == "paper"
        errors = (self.required(case), required.margin_up_mw, required.margin_down_mw, required.error_mean_mw)
        needed, up, down, mean = (case.at(values, case.units) for values in errors)
        p_min, p_max = power_limits(case)
        units = Offer(needed * (p_max > p_min), up_mw=up.clip(0), down_mw=down.clip(0), mean_mw=mean)
        needed, up, down, mean = (case.at(values, storage) for values in errors)
        # The paper holds no energy for it, and gives charging a factor of its own.
        hours = case.step_h * (not paper)
        stores = Offer(
            needed * storage.available,
            up_mw=up,
            down_mw=down * (not paper),
            up_mwh=hours * (up - mean).clip(0) / storage.discharge_efficiency,
            down_mwh=hours * (down + mean).clip(0) * storage.charge_efficiency,
            mean_mw=mean,
            gross=True,
        )
        if paper or not case.options.curtailed_reserve:
            return {"units": units, "storage": stores}
        plants = case.renewables  # they need no room downward: a surplus is curtailed where it arises
        needed, up, _, mean = (case.at(values, plants) for values in errors)
        curtailed = Offer(needed * (plants.p_max > plants.p_min), up_mw=up.clip(0), mean_mw=mean)
        return {"units": units, "storage": stores, "renewables": curtailed}

    def required(self, case: Case) -> Floats:
        return 1.0 * ((case.requirements.error_mean_mw != 0) | (case.requirements.error_std_mw != 0))

    def worth(self, case: Case) -> Floats:
        """The paper's one margin is negative where the mean outweighs the deviation."""
        return np.abs(np.maximum(case.requirements.margin_up_mw, case.requirements.margin_down_mw))

    def size(self, case: Case) -> float:
        return 1.0


class Spinning(Reserve):
    """Units hold it within their limits and ramps. Storage backs it with an hour's energy."""

    name, column, price_column = "spinning", "reserve_mw", "spinning_eur_per_mwh"
    short_column, row, meaning = "reserve_short_mw", "spinning_reserve", "Spinning reserve meets `reserve_mw`"

    def offers(self, case: Case) -> dict[str, Offer]:
        units, stores = self._most(case)
        hour = 1 / case.storage.discharge_efficiency
        return {
            "units": Offer(units, up_mw=1.0, ramped=True),
            "storage": Offer(stores, up_mw=1.0, up_mwh=hour),
        }

    def required(self, case: Case) -> Floats:
        return case.requirements.reserve_mw

    def _most(self, case: Case) -> tuple[Floats, Floats]:
        (p_min, p_max), storage = power_limits(case), case.storage
        needed = self.enforced(case) | any(self.name in limit.terms for limit in case.limits)
        spans = ((case.units, p_max - p_min), (storage, storage.charge_max + storage.discharge_max))
        units, stores = (np.minimum(who.reserve_max_mw, span) * case.at(needed, who) for who, span in spans)
        return units, stores


class SpinningDown(Spinning):
    name, column, price_column = "reserve_down", "reserve_down_mw", "reserve_down_eur_per_mwh"
    short_column, row = "reserve_down_short_mw", "downward_reserve"
    meaning = "Downward reserve meets `reserve_down_mw`"

    def offers(self, case: Case) -> dict[str, Offer]:
        units, stores = self._most(case)
        hour = case.storage.charge_efficiency
        return {
            "units": Offer(units, down_mw=1.0, ramped=True),
            "storage": Offer(stores, down_mw=1.0, down_mwh=hour),
        }

    def required(self, case: Case) -> Floats:
        return case.requirements.reserve_down_mw
