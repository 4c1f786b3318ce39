"""Energy, which is priced by node."""

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import provider_mw
from pp_inertia.model.products.product import Product


class Energy(Product):
    """Each resource states its own power, and the balance with its network is `model.balance`."""

    name, column, line = "energy", "p_mw", "energy"

    def amounts(self, case: Case, schedule: Schedule) -> Floats:
        return provider_mw(case, schedule)

    def zonal_price(self, case: Case, prices: Prices) -> Floats:
        return prices.energy[:, case.providers.node]
