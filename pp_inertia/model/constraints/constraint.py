"""What a system constraint declares. Commitment, prices, diagnosis and the verdict all follow from it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.core.shortfalls import NOISE, Shortfall
from pp_inertia.core.shortfalls import Wording as Wording
from pp_inertia.model.expr import Numbers
from pp_inertia.model.program import Duals, Rows

if TYPE_CHECKING:
    from pp_inertia.model.system import System

SECURITY = "security"  # in `Schedule.short`: what is missed at `penalty_security_eur_per_mwh`
ROUNDING = (
    1e-5  # in Hz and Hz/s, and as a share of a power: a schedule that sits on a limit does not break it
)


@dataclass(frozen=True, eq=False)
class Check:
    """A line of the verdict. Its numbers broadcast to (steps, places), where a place is by default an island.

    `over` is above 0 where the rule is broken, highest where it is worst, and −inf where there is nothing to
    check. It is None if it was not worked out.
    """

    name: str
    asked: bool
    over: Floats | None
    value: Numbers = np.nan
    limit: Numbers = np.nan
    island: Ints | None = None
    where: Callable[[int, int], str] | None = None  # from a step and a place


@dataclass(frozen=True, eq=False)
class Assessment:
    """What a constraint says of a schedule."""

    checks: list[Check] = field(default_factory=list)
    system: dict[str, NDArray[Any]] = field(default_factory=dict)  # columns of res_iauc_system
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


class Constraint:
    """The class speaks of a case or a schedule. An instance holds its rows in one programme."""

    name: ClassVar[str]
    # By name, the set and the meaning of its rows and variables, as in `model.families`.
    families: ClassVar[Mapping[str, tuple[str, str]]] = {}
    separated: tuple[str, ...] = ()  # the families that only a solve can list
    wording: ClassVar[Mapping[str, Wording]] = {}  # by kind of shortfall
    titles: ClassVar[Mapping[str, tuple[str, str]]] = {}  # by line of the verdict: its title and its unit
    columns: ClassVar[Mapping[str, str]] = {}  # by result table
    line: ClassVar[str] = "energy"  # of the settlement, for what it pays through `Prices.paying`
    revenue_column: ClassVar[str] = ""  # in the settlement, if that is shown apart from its line

    @classmethod
    def applies(cls, case: Case) -> bool:
        """Whether it has any rows."""
        return True

    @classmethod
    def stages(cls, case: Case) -> list[str]:
        """The stages of a diagnosis at which it must hold, so not those that a penalty lets fall short."""
        return [cls.name]

    @classmethod
    def assess(cls, case: Case, schedule: Schedule) -> Assessment:
        """Also called where it does not apply."""
        return Assessment()

    @classmethod
    def penalty_eur(cls, case: Case, schedule: Schedule) -> float:
        return 0.0

    def __init__(self, system: "System") -> None:
        """Add the rows, but not those of the stages in `system.dropped`."""
        self.system, self.program, self.case = system, system.program, system.case

    def complete(self) -> None:
        """Add the rows that need the constraints after it."""

    def start_from(self, schedule: Schedule) -> None:
        """Before pricing: add the rows that are tight at this schedule, and keep it feasible."""

    def perturbations(self) -> list[tuple[Rows, float]]:
        """Small moves of its rows' bounds, which choose among equally good duals."""
        return []

    def cuts(self, x: Floats) -> list[Rows]:
        """Rows that x breaks and no schedule does. They speed up the search."""
        return []

    def priced(self, prices: Prices, duals: Duals) -> Prices:
        """The prices of the constraints before it, with its own part."""
        return prices

    def shortfalls(self, stage: str, x: Floats) -> Iterator[Shortfall]:
        """What is missed at x, where this stage could fall short."""
        return iter(())

    def note_short(self, short: dict[str, Floats], x: Floats) -> None:
        """Add what is missed at a penalty to what will be `Schedule.short`, by island."""

    def by_island(
        self, kind: str, amount: Floats, unit: str = "MW", remarks: Any = "", advice: Any = ""
    ) -> Iterator[Shortfall]:
        """The shortfalls in a (steps, islands) array. The texts broadcast to it."""
        remarks, advice = (np.broadcast_to(text, amount.shape) for text in (remarks, advice))
        for t, i in np.argwhere(amount > NOISE * self.case.base_mw):
            remark = on_island(self.case, t, i) + str(remarks[t, i])
            yield Shortfall(kind, t, i, amount[t, i], unit, remark=remark, advice=str(advice[t, i]))


def on_island(case: Case, step: int, island: int) -> str:
    """Words that say which island, if there are several."""
    grid = case.grid
    bus = grid.bus[case.by_step(grid.islands)[step, grid.bus_node] == island].min(initial=grid.bus.max())
    return f" on island {island} (that of bus {bus})" * (grid.n_islands > 1)


def lowest_buses(case: Case) -> Ints:
    """Each node's bus of the lowest index, under which results name it; −1 for an inner node."""
    grid, bus = case.grid, np.full(case.grid.n_nodes, -1)
    order = np.argsort(-grid.bus)
    bus[grid.bus_node[order]] = grid.bus[order]
    return bus
