"""What each island requires of each product."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule, firm_inertia
from pp_inertia.core.shortfalls import Shortfall
from pp_inertia.model.constraints.constraint import ROUNDING, Assessment, Check, Constraint, Wording
from pp_inertia.model.expr import Expr, total
from pp_inertia.model.products import INERTIA, LINES, services
from pp_inertia.model.products.product import Product
from pp_inertia.model.program import Duals, Knapsack, Rows

if TYPE_CHECKING:
    from pp_inertia.model.system import System

_KEPT_OFF = "; more units have inertia, but their own limits or the other requirements keep them offline"
_NO_GRID_INERTIA = "An ext_grid has no inertia unless it has h_s and h_base_mva."


class ProductRequirements(Constraint):
    """The stages of a diagnosis are the lines of the settlement."""

    name = "products"
    wording: ClassVar = {
        "reserve": Wording(
            "reserve is {amount} short",
            "Lower `reserve_mw`, `reserve_down_mw` or the forecast errors, or raise `epsilon`",
            "penalty_reserve_eur_per_mwh",
        ),
        "inertia": Wording(
            "inertia is {amount} short",
            'Check h_s, lower `h_min_s` or `min_inertia_mws`, or use `inertia="none"`',
            "penalty_inertia_eur_per_mws_h",
        ),
    }
    titles: ClassVar = {"reserve": ("reserve", "MW short"), "inertia": ("the inertia floor", "MW·s")}
    columns: ClassVar = {"res_iauc_system": "margin_up_mw margin_down_mw"}

    @classmethod
    def stages(cls, case: Case) -> list[str]:
        hard = {each.line for each in services() if each.enforced(case).any() and each.penalty(case) is None}
        return [line for line in LINES if line in hard]

    def __init__(self, system: "System") -> None:
        super().__init__(system)
        self._short: dict[str, Expr] = {}
        self._surplus: dict[str, Expr] = {}
        for product in services():
            self._require(product)
        self.program.knapsack = self._capacity

    def _require(self, product: Product) -> None:
        program, case = self.program, self.case
        enforced = product.enforced(case) & (product.line not in self.system.dropped)
        self._short[product.name] = short = self.system.shortfall(
            product.line,
            enforced * product.most_short(case),
            product.penalty(case),
            product.worth(case),
            name=product.short_column,
            size=product.size(case),
        )
        surplus = case.by_island(self.system.resources.sold[product.name]) + short - product.required(case)
        self._surplus[product.name] = enforced * surplus
        rows = program.within(surplus, 0.0, 0.0 if product.exact else np.inf, enforced, name=product.row)
        program.coupling += [rows] * product.lumpy

    def _capacity(self) -> Knapsack:
        """The online units can give what the others leave of the demand and of the spinning reserve."""
        unit, case = self.system.resources.units, self.case
        rest = self.system.balance.net - case.by_island(unit.highest, case.units)
        for name, offer in unit.sales.offers.items():
            if offer.ramped and np.any(offer.up_mw):
                rest += self._surplus[name]
        return self.program.implied(rest, unit.states, case.island_of(case.units))

    def perturbations(self) -> list[tuple[Rows, float]]:
        names = [product.row for product in services() if product.row and not product.exact]
        return [(rows, -0.1) for name in names for rows in self.program.families[name]]

    def priced(self, prices: Prices, duals: Duals) -> Prices:
        by_island = {
            product.name: self.program.dual(product.row, duals)
            * (product.has_price(self.case) / self.case.step_h)
            for product in services()
            if product.row
        }
        named = {name: by_island.pop(name) for name in ("reserve", "inertia", "spinning")}
        return replace(prices, **named, others=by_island)  # type: ignore[arg-type]

    def note_short(self, short: dict[str, Floats], x: Floats) -> None:
        short |= {name: amount.value(x) for name, amount in self._short.items()}

    def shortfalls(self, stage: str, x: Floats) -> Iterator[Shortfall]:
        case, units, inertia = self.case, self.case.units, stage == INERTIA.line
        parts = [each.worth(case) * self._short[each.name] for each in services() if each.line == stage]
        useful = units.available & ((units.inertia_mws if inertia else units.p_max) > 0)
        on = self.system.resources.units.sales.turning.value(x) > 0.5
        idle, online = (case.by_island(useful & state, units) > 0 for state in (~on, on))
        remarks = np.select([idle & inertia, online & ~idle], [_KEPT_OFF, " with every unit online"], "")
        inert = case.by_island((units.et == "ext_grid") & (units.inertia_mws == 0), units) > 0
        amount, advice = (
            total(parts, parts[0].shape).value(x),
            np.where(inert & inertia, _NO_GRID_INERTIA, ""),
        )
        return self.by_island(stage, amount, INERTIA.unit if inertia else "MW", remarks, advice)

    @classmethod
    def penalty_eur(cls, case: Case, schedule: Schedule) -> float:
        short = ((each.penalty(case), each.worth(case) * schedule.short[each.name]) for each in services())
        return case.step_h * sum((penalty or 0.0) * float(np.sum(amount)) for penalty, amount in short)

    @classmethod
    def assess(cls, case: Case, schedule: Schedule) -> Assessment:
        required, firm = case.requirements, firm_inertia(case, schedule)
        reserves = [product for product in services() if product is not INERTIA]
        needed = np.any([product.enforced(case) for product in reserves], axis=0)
        short = np.max([product.worth(case) * schedule.short[product.name] for product in reserves], axis=0)
        floor = required.required_mws
        missing = (floor - firm) / np.maximum(floor, case.base_mw) - ROUNDING
        checks = [
            Check(
                "reserve",
                bool(needed.any()),
                np.where(needed, short - ROUNDING * case.base_mw, -np.inf),
                short,
                0.0,
            ),
            Check(
                "inertia", case.options.inertia != "none", np.where(floor > 0, missing, -np.inf), firm, floor
            ),
        ]
        system = {
            product.short_column: schedule.short[product.name]
            for product in services()
            if product.short_column
        }
        for name in ("required_mws", "error_mean_mw", "error_std_mw", "margin_up_mw", "margin_down_mw"):
            system[name] = getattr(required, name)
        return Assessment(checks, system | {"inertia_mws": firm})
