"""The limits on the frequency, after every credible loss and after every split.

The verdict rests on simulation, never on the rows of the model.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pp_inertia.core.arrays import Floats, Ints, sum_by
from pp_inertia.core.case import Case
from pp_inertia.core.long_tables import joined, long_table
from pp_inertia.core.options import Options
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Schedule
from pp_inertia.core.shortfalls import Shortfall
from pp_inertia.core.zones import SIDES
from pp_inertia.model.constraints.constraint import ROUNDING, SECURITY, Assessment, Check, Constraint, Wording
from pp_inertia.model.program import Duals, Rows
from pp_inertia.model.security.contingencies import divided, stiff_islands
from pp_inertia.model.security.cures import frequency_shortfalls
from pp_inertia.model.security.fleet import FALL, RISE, Fleet, fleet_of, limit_hz, rises_count, zenith_counts
from pp_inertia.model.security.limits import KINDS, ZoneLimits
from pp_inertia.model.security.trips import NO_INERTIA_S, NO_LOSS, Trips, Worst, split_trips

if TYPE_CHECKING:
    from pp_inertia.model.system import System

NONE = "none"  # the worst loss where there is none; an empty text would not survive a spreadsheet
COLLAPSE = 0.05  # beyond this share of f₀, as at 47.5 or 57 Hz, protection disconnects the generators
_PENALTY = "penalty_security_eur_per_mwh"
_TITLES = {"rocof": "RoCoF", "nadir": "nadir", "zenith": "zenith", "settling": "settling"}
_ADVICE = {
    "rocof": "Add inertia, or raise `rocof_max_hz_per_s`",
    "nadir": "Add response (response_max_mw) or governors, or raise `nadir_max_hz`",
    "zenith": "Add governors with room downward, or raise `zenith_max_hz`",
    "settling": "Add response (response_max_mw) or governors, or raise `settling_max_hz`",
}


def collapses(f_hz: float, extreme_hz: Any, allowed_hz: float) -> Any:
    """Whether no protection would let the frequency get this far, unless the user's own limit does."""
    return np.abs(extreme_hz - f_hz) > max(COLLAPSE * f_hz, allowed_hz) + ROUNDING


def _families(prefix: str, zones: str, losses: str, loss: str) -> dict[str, tuple[str, str]]:
    families = {
        "firm_mws": (zones, "The firm inertia"),
        "firm_inertia": (zones, "The firm inertia is the sum over the providers"),
        "some_inertia": (zones, "Load has some inertia"),
        **{kind: (losses, f"{loss} keeps the {title} within its limit") for kind, title in _TITLES.items()},
    }
    return {prefix + name: family for name, family in families.items()}


class Frequency(Constraint):
    name = "frequency"
    families: ClassVar = _families("", "islands", "losses", "A credible loss") | {
        "inertia_left": ("losses", "A credible loss leaves some inertia"),
        "security_short_mw": ("", "By how much a frequency limit or a fault level is missed, at a penalty"),
        "support_mw": ("", "A zone's response of one shape, or one level of room of one kind of governor"),
        "support": ("", "Each `support_mw` is the sum over its providers"),
    }
    wording: ClassVar = {
        kind: Wording(f"the worst trip is {{amount}} more than the {title} limit allows", _ADVICE[kind])
        for kind, title in _TITLES.items()
    }
    titles: ClassVar = {kind: (title, "Hz/s" if kind == "rocof" else "Hz") for kind, title in _TITLES.items()}
    columns: ClassVar = {"res_iauc_system": "settling_hz security_short_mw"}

    @classmethod
    def applies(cls, case: Case) -> bool:
        return any(kind in case.options.secure for kind in KINDS)

    @classmethod
    def stages(cls, case: Case) -> list[str]:
        return [
            kind for kind in KINDS if kind in case.options.secure and getattr(case.options, _PENALTY) is None
        ]

    def __init__(self, system: "System") -> None:
        super().__init__(system)
        self.parts = self._parts()
        self.separated = tuple(limit.rows.name for part in self.parts for _, limit in part.simulated)

    def _parts(self) -> list[ZoneLimits]:
        return [ZoneLimits(self.system, Trips(self.case))]

    def start_from(self, schedule: Schedule) -> None:
        fleet, short = (
            fleet_of(self.case, schedule),
            schedule.short.get(SECURITY, np.zeros((self.case.n_steps, 1))),
        )
        for part in self.parts:
            part.start_from(fleet, short.sum(axis=1) <= part.trips.least_mw)

    def cuts(self, x: Floats) -> list[Rows]:
        return [rows for part in self.parts for rows in part.cuts(x)]

    def priced(self, prices: Prices, duals: Duals) -> Prices:
        for part in self.parts:
            prices = part.priced(prices, duals)
        return prices

    def note_short(self, short: dict[str, Floats], x: Floats) -> None:
        count = self.case.grid.n_islands
        for part in self.parts if getattr(self.case.options, _PENALTY) is not None else []:
            island = part.trips.losses.island if part.trips.losses.splits else np.arange(count)
            short[SECURITY] = short.get(SECURITY, 0.0) + sum_by(part.short_mw(x), island, count)

    def shortfalls(self, stage: str, x: Floats) -> Iterator[Shortfall]:
        return (found for part in self.parts for found in frequency_shortfalls(part, x))

    @classmethod
    def penalty_eur(cls, case: Case, schedule: Schedule) -> float:
        """With that of splits and fault levels."""
        short = np.sum(schedule.short.get(SECURITY, 0.0))
        return case.step_h * float((getattr(case.options, _PENALTY) or 0.0) * short)

    @classmethod
    def assess(cls, case: Case, schedule: Schedule) -> Assessment:
        """The worst loss is the one that takes the greatest share of any limit."""
        options, f_hz, trips, fleet = case.options, case.f_hz, Trips(case), fleet_of(case, schedule)
        measures, size, assessed = _measures(trips, fleet), trips.sizes(fleet), ~stiff_islands(case)
        asked = [measure for measure in measures if measure.asked]
        asked = [*asked[1:], asked[0]]  # of equal shares, the RoCoF's comes last
        shares = [np.where(each.worst.loss == NO_LOSS, -1, each.share) for each in asked]
        worst, names = (
            np.choose(np.argmax(shares, axis=0), [each.worst.loss for each in asked]),
            np.append(trips.losses.name, NONE),
        )
        rocof, nadir, zenith, settling = (measure.shown for measure in measures)
        step, loss = np.nonzero(size > 0)
        too_high = collapses(f_hz, zenith, limit_hz(options, RISE)) & zenith_counts(options)
        system = {
            "rocof_hz_per_s": 0.0 - rocof,
            "nadir_hz": nadir,
            "zenith_hz": zenith,
            "settling_hz": settling,
            "worst_loss": names[worst],
            "worst_loss_mw": np.take_along_axis(np.pad(size, ((0, 0), (0, 1))), worst, axis=1),
            "largest_loss_mw": trips.worst(step, loss, size[step, loss], size[step, loss]).value,
            "assessed": assessed,
            "collapse": collapses(f_hz, nadir, limit_hz(options, FALL)) | too_high,
            "security_short_mw": schedule.short.get(SECURITY, 0 * nadir),
        }

        def check(each: _Measure) -> Check:
            def where(step: int, island: int) -> str:
                loss = each.worst.loss[step, island]
                return f"island {island}" if loss == NO_LOSS else str(names[loss])

            return Check(
                each.kind,
                each.asked,
                np.where(assessed, each.over, -np.inf),
                each.shown,
                each.limit,
                where=where,
            )

        return Assessment([check(each) for each in measures], system)


class Splits(Frequency):
    """A split is one more credible loss for each of its sides, and may have limits of its own."""

    name = "splits"
    families: ClassVar = _families("split_", "sides", "sides", "A split") | {
        "side_has_inertia": ("sides", "1 while a side without load has inertia, and so a frequency to keep"),
        "side_inertia": ("sides", "Such a side has no inertia otherwise"),
    }
    wording: ClassVar = {
        "splits": Wording(
            "{name} loses {amount} more than it can stand",
            "Add inertia or response on that side, or raise the split's limits",
        )
    }
    titles: ClassVar = {"splits": ("splits", "")}
    columns: ClassVar = {
        "res_iauc_split": (
            "name step side island loss_mw inertia_mws rocof_hz_per_s nadir_hz zenith_hz settling_hz"
        )
    }

    @classmethod
    def applies(cls, case: Case) -> bool:
        return bool(case.splits) and super().applies(case)

    @classmethod
    def stages(cls, case: Case) -> list[str]:
        return ["splits"] * bool(case.splits and super().stages(case))

    def _parts(self) -> list[ZoneLimits]:
        every = [] if self.name in self.system.dropped else split_trips(self.case)
        return [ZoneLimits(self.system, trips, self.name) for trips in every]

    @classmethod
    def penalty_eur(cls, case: Case, schedule: Schedule) -> float:
        return 0.0

    @classmethod
    def assess(cls, case: Case, schedule: Schedule) -> Assessment:
        if not case.splits:
            return Assessment([Check("splits", False, np.zeros((case.n_steps, 0)))])
        fleet, tables, places = fleet_of(case, schedule), [], []
        numbers: list[tuple[Floats, Floats, Floats, Ints]] = []
        for trips in split_trips(case):
            losses, assessed, measures = trips.losses, trips.assessed(fleet), _measures(trips, fleet)
            size = losses.size_mw(fleet.p_mw, fleet.response_mw, fleet.injection_mw)
            side = np.resize(SIDES, len(losses))
            rocof, nadir, zenith, settling = (np.where(assessed, each.shown, np.nan) for each in measures)
            table = long_table(
                case.n_steps,
                {
                    "name": np.array([name.removeprefix("split ") for name in losses.name.tolist()]),
                    "side": side,
                },
                island=losses.island,
                loss_mw=size,
                inertia_mws=trips.by_zone(fleet.inertia_mws),
                rocof_hz_per_s=np.where(size < -trips.least_mw, rocof, -rocof),
                nadir_hz=nadir,
                zenith_hz=zenith,
                settling_hz=settling,
            )
            tables.append(table[divided(case, trips.zones).ravel()])
            for each in (each for each in measures if each.asked):
                over = np.where(assessed, each.over, -np.inf)
                numbers.append((over, each.shown, each.limit, losses.island))
                places += [
                    f"{_TITLES[each.kind]} {where} {name}"
                    for name, where in zip(losses.name, side, strict=True)
                ]
        over, value, limit, island = map(np.hstack, zip(*numbers, strict=True))
        check = Check("splits", True, over, value, limit, island, lambda _, k: places[k])
        order = {split.name: k for k, split in enumerate(case.splits)}
        table = joined(tables).sort_values("name", key=lambda names: names.map(order), kind="stable")
        return Assessment([check], tables={"res_iauc_split": table.reset_index(drop=True)})


@dataclass(frozen=True, eq=False)
class _Measure:
    """How far the worst loss takes the frequency, (steps, zones). The last two are as in tables."""

    kind: str
    asked: bool
    worst: Worst
    allowed: float  # NaN for no limit
    shown: Floats
    limit: Floats

    @property
    def share(self) -> Floats:
        return self.worst.value / self.allowed

    @property
    def over(self) -> Floats:
        return np.nan_to_num((self.worst.value - ROUNDING) / self.allowed - 1, nan=-np.inf, posinf=np.inf)


def _measures(trips: Trips, fleet: Fleet) -> list[_Measure]:
    """In the order of `KINDS`."""
    options: Options = trips.options
    f_hz, size, both = trips.case.f_hz, trips.sizes(fleet), zenith_counts(options)
    counted = size if rises_count(options) else size.clip(0)
    (fall, after_fall), (rise, after_rise) = (trips.furthest(fleet, size, sign) for sign in (FALL, RISE))
    low, high = (trips.steady(fleet, counted, sign) for sign in (FALL, RISE))

    load, (step, loss) = trips.load(fleet), np.nonzero(trips.stranding(fleet))
    stranding = trips.worst(step, loss, np.ones(len(step)), np.abs(size[step, loss])).loss
    lifeless = (
        trips.needs_inertia()
        & (load > trips.least_mw)
        & (trips.by_zone(fleet.inertia_mws) <= NO_INERTIA_S * load)
    )
    lifeless |= stranding != NO_LOSS

    def unless_lifeless(worst: Worst, value: float) -> Worst:
        return Worst(
            np.where(lifeless, value, worst.value), np.where(stranding != NO_LOSS, stranding, worst.loss)
        )

    steepest = unless_lifeless(trips.steepest(fleet, counted), np.inf)
    down = unless_lifeless(fall.or_else(after_rise) if both else fall, f_hz)
    step, loss = np.nonzero(trips.of_losses(lifeless) & (trips.inertia_left(fleet) == 0) & (size < 0))
    up = rise.or_else(after_fall).or_else(
        trips.worst(step, loss, np.full(len(step), f_hz), -size[step, loss])
    )
    steady = unless_lifeless(low.or_else(high), f_hz)
    way, ones = np.where((high.value > low.value) & ~lifeless, 1.0, -1.0), np.ones(trips.shape)
    down_hz, up_hz, settling = limit_hz(options, FALL), limit_hz(options, RISE), options.settling_max_hz
    steady_hz, rocof = np.nan if settling is None else settling, options.rocof_max_hz_per_s
    return [
        _Measure("rocof", True, steepest, rocof, steepest.value, rocof * ones),
        _Measure("nadir", True, down, down_hz, f_hz - down.value, (f_hz - down_hz) * ones),
        _Measure("zenith", both, up, up_hz, f_hz + up.value, (f_hz + up_hz) * ones),
        _Measure(
            "settling",
            settling is not None,
            steady,
            steady_hz,
            f_hz + way * steady.value,
            f_hz + way * steady_hz,
        ),
    ]
