"""The quantities that the user's own terms may refer to, under the names and signs of the result tables."""

import numpy as np

from pp_inertia.core.arrays import Bools
from pp_inertia.core.case import Case
from pp_inertia.model.expr import Expr, beside
from pp_inertia.model.products import services
from pp_inertia.model.resources.fleet import Resources


def holders(case: Case) -> dict[str, Bools]:
    """By quantity, the providers that have it as a variable. A link stands at its from-end."""

    def some(**by_resource: object) -> Bools:
        mask = np.asarray(case.flat(**by_resource).any(axis=0))
        ends = mask[case.span("terminals")]
        ends[:] = np.r_[ends.reshape(2, -1).any(axis=0), np.zeros(len(case.links), dtype=bool)]
        return mask

    bids = (case.loads.p_min != 0) | (case.loads.p_max != 0)
    found = {"on": some(units=1), "p_mw": some(units=1, renewables=1, storage=1, loads=bids, terminals=1)}
    for product in services():
        offered = {own: np.greater(offer.most, 0) for own, offer in product.offers(case).items()}
        found[product.column] = some(**offered | {"units": 1, "storage": 1})
    return found | {"e_mwh": some(storage=1)}


def meanings() -> dict[str, str]:
    return {
        "on": "1 while the unit is online",
        "p_mw": "The power: output of a unit or renewable, intake of storage or a load, what a link sends",
        **{
            product.column: f"What the element sells of the product {product.name!r}"
            for product in services()
        },
        "e_mwh": "The stored energy at the end of the step",
    }


def quantities(case: Case, resources: Resources) -> dict[str, Expr]:
    """Each as a (steps, providers) array."""
    count, sent = len(case.providers), resources.links.sent
    place = np.arange(count)
    place[case.span("terminals")] = np.tile(place[case.span("terminals")][: len(case.links)], 2)
    parts = [resources.units.p, resources.renewables.p, -resources.storage.p, resources.injections.p]
    return {
        "on": resources.on,
        "p_mw": beside([*parts, -resources.loads.p, sent, 0 * sent]),
        **{product.column: resources.sold[product.name].sum_by(place, count) for product in services()},
        "e_mwh": resources.storage.energy.sum_by(place[case.span("storage")], count),
    }
