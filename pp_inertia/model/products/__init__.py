"""The products of the market. Each is declared in a file of its own, and listed here."""

from pp_inertia.model.products.energy import Energy
from pp_inertia.model.products.inertia import Inertia
from pp_inertia.model.products.product import Product
from pp_inertia.model.products.reserve import Participation, Spinning

ENERGY, PARTICIPATION, SPINNING, INERTIA = Energy(), Participation(), Spinning(), Inertia()
PRODUCTS: list[Product] = [ENERGY, PARTICIPATION, SPINNING, INERTIA]
LINES = ("energy", "reserve", "inertia")  # of the settlement


def services() -> list[Product]:
    """The products beside energy."""
    return [product for product in PRODUCTS if product is not ENERGY]
