"""The products of the market. Each is declared in a file of its own, and listed here."""

from pp_inertia.model.products.energy import Energy
from pp_inertia.model.products.inertia import Inertia
from pp_inertia.model.products.product import Product
from pp_inertia.model.products.reserve import Participation, Spinning, SpinningDown
from pp_inertia.model.products.response import Response

ENERGY, PARTICIPATION, INERTIA, RESPONSE = Energy(), Participation(), Inertia(), Response()
PRODUCTS: list[Product] = [ENERGY, PARTICIPATION, Spinning(), INERTIA, SpinningDown(), RESPONSE]
LINES = ("energy", "reserve", "inertia")  # of the settlement


def services() -> list[Product]:
    """The products beside energy."""
    return [product for product in PRODUCTS if product is not ENERGY]
