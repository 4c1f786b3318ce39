"""The problem as frozen arrays, free of pandapower's tables.

A two-dimensional array is always (steps, elements). Power is in MW and positive into the grid,
money in the net's currency. A *node* is a bus of the DC model: buses joined by closed switches
share one, and a three-winding transformer adds one. Only energised islands have nodes.
"""

import dataclasses
from dataclasses import dataclass

from pp_inertia.core.arrays import Bools, Floats, Ints, Texts, cut_steps, pick_elements
from pp_inertia.core.options import Options

Pairs = tuple[tuple[float, float], ...]


@dataclass(frozen=True, eq=False)
class Grid:
    """The DC network. A branch carries ``susceptance·(θ_from − θ_to) + shift_mw``."""

    island: Ints  # per node, numbered from 0 in the order of each island's lowest bus index
    bus: Ints  # pandapower index of every energised bus
    bus_node: Ints
    et: Texts  # per branch: "line", "trafo", "trafo3w" (three branches, hv first), "impedance", "switch"
    element: Ints
    from_node: Ints
    to_node: Ints
    susceptance: Floats  # MW per radian
    shift_mw: Floats
    limit_mw: Floats  # inf where unlimited
    rating_mw: Floats  # the flow at 100% loading; NaN where unknown

    @property
    def n_nodes(self) -> int:
        return len(self.island)

    @property
    def n_islands(self) -> int:
        return int(self.island.max()) + 1


@dataclass(frozen=True, eq=False)
class Elements:
    """Rows of pandapower tables that sit at one node each."""

    et: Texts
    element: Ints
    node: Ints

    def __len__(self) -> int:
        return len(self.element)

    def label(self, position: int) -> str:
        return f"{self.et[position]} {self.element[position]}"


@dataclass(frozen=True, eq=False)
class Units(Elements):
    """Synchronous units, condensers and external grids.

    An online unit with output q costs ``a·q² + b·q + c + Σ rise·max(0, q − at)`` an hour,
    the sum running over its ``kinks``.
    """

    available: Bools  # (steps, units)
    must_run: Bools  # online whenever available
    p_min: Floats  # (steps, units); −inf only for a must-run unit
    p_max: Floats  # (steps, units); +inf only for a must-run unit
    inertia_mws: Floats  # (steps, units), while online
    rating_mw: Floats  # (steps, units), the finite base of the droop
    cost_a: Floats
    cost_b: Floats
    cost_c: Floats
    kinks: tuple[Pairs, ...]  # per unit: (at MW, rise in marginal cost > 0), ascending
    startup_eur: Floats  # after the shortest time offline
    startup_after: tuple[Pairs, ...]  # per unit: (hours offline, whole start-up cost from then on), ascending
    shutdown_eur: Floats
    min_up_h: Floats
    min_down_h: Floats
    ramp_up_mw_per_h: Floats  # inf where unlimited
    ramp_down_mw_per_h: Floats
    startup_ramp_mw: Floats  # NaN for the default, max(Pmin, one step's ramp)
    shutdown_ramp_mw: Floats
    initial_status_h: Floats  # + on, − off, ±inf for "long enough", NaN for a free first step
    initial_p_mw: Floats  # NaN where unknown: an online unit then has no ramp into the first step
    initial_reserve_mw: Floats  # spinning reserve held before the first step; 0 but between rolling windows
    droop: Floats  # 0 for no governor
    t_reheat_s: Floats
    f_hp: Floats
    km: Floats


@dataclass(frozen=True, eq=False)
class Renewables(Elements):
    """PV, wind and other plants that follow a forecast. Every array but the last two is (steps, plants)."""

    available_mw: Floats  # A; 0 while out of service
    p_min: Floats  # equals p_max where the plant cannot be curtailed
    p_max: Floats  # (1 − deload)·A
    base_mw: Floats  # B; 0 while out of service
    error_mean_mw: Floats
    error_std_mw: Floats
    h_error_mean_s: Floats
    h_error_std_s: Floats
    h_s: Floats
    cost_b: Floats  # per MWh


@dataclass(frozen=True, eq=False)
class Storage(Elements):
    """Storage that is scheduled."""

    charge_max: Floats  # (steps, storage), ≥ 0; 0 while out of service
    discharge_max: Floats  # (steps, storage), ≥ 0; 0 while out of service
    available: Bools  # (steps, storage)
    e_min: Floats
    e_max: Floats
    e_initial: Floats
    e_final: Floats  # the least energy after the last step
    efficiency: Floats  # one way
    h_max_s: Floats


@dataclass(frozen=True, eq=False)
class Injections(Elements):
    """Static generators and storage whose power is given."""

    p_mw: Floats  # (steps, injections)


@dataclass(frozen=True, eq=False)
class Links:
    """HVDC links. Power is that sent, positive from `from_node`; the receiving end bears the losses."""

    element: Ints
    from_node: Ints
    to_node: Ints
    available: Bools  # (steps, links)
    p_min: Floats  # (steps, links), finite; 0 while out of service
    p_max: Floats  # (steps, links), finite; 0 while out of service
    loss_share: Floats
    loss_mw: Floats

    def __len__(self) -> int:
        return len(self.element)


@dataclass(frozen=True, eq=False)
class Requirements:
    """What each island must cover, as (steps, islands) arrays. Made by `requirements.derive_requirements`."""

    load_mw: Floats
    required_mws: Floats
    reserve_mw: Floats
    error_mean_mw: Floats  # M
    error_std_mw: Floats  # S
    margin_up_mw: Floats  # δ⁺
    margin_down_mw: Floats  # δ⁻
    renewable_mws: Floats  # (steps, plants): each plant's share of the firm inertia


@dataclass(frozen=True, eq=False)
class Case:
    """Everything a run needs to know."""

    options: Options
    f_hz: float
    grid: Grid
    demand_mw: Floats  # (steps, nodes): loads, motors, wards and shunts
    units: Units
    renewables: Renewables
    storage: Storage
    injections: Injections
    links: Links
    requirements: Requirements

    @property
    def n_steps(self) -> int:
        return len(self.demand_mw)

    @property
    def step_h(self) -> float:
        return self.options.step_h

    def island_of(self, elements: Elements) -> Ints:
        return self.grid.island[elements.node]

    def with_options(self, **changes: object) -> "Case":
        """Change options that `requirements` does not depend on."""
        return dataclasses.replace(self, options=dataclasses.replace(self.options, **changes))  # type: ignore[arg-type]

    def cut(self, steps: slice) -> "Case":
        """The same case over some of its steps. The initial state stays that of the whole horizon."""
        parts = ("units", "renewables", "storage", "injections", "links", "requirements")
        cut = {name: cut_steps(getattr(self, name), steps) for name in parts}
        return dataclasses.replace(self, demand_mw=self.demand_mw[steps], **cut)

    def only(self, part: str, positions: Ints) -> "Case":
        """The same case with just some of its "units" or "storage", to look at them on their own."""
        return dataclasses.replace(self, **{part: pick_elements(getattr(self, part), positions)})
