"""Switch the requirements on one after another.

Each in turn may fall short while the earlier ones hold, and the least shortfall is reported. One that fails
is left out of the later rounds.
"""

import dataclasses

import numpy as np

from pp_inertia.commitment.diagnosis.reading import read_shortfalls
from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case
from pp_inertia.core.shortfalls import NOISE, Shortfall
from pp_inertia.model.build import Model, build
from pp_inertia.model.products import LINES, services
from pp_inertia.model.program import Program
from pp_inertia.solve.clock import Clock, OutOfTime
from pp_inertia.solve.mip.search import solve_on_highs
from pp_inertia.solve.mip.uncoupled import solve_steps_apart
from pp_inertia.solve.scaling import Scaled

_ROUND_S = 30.0  # after this long, a round settles for the least shortfall found
_GAP = 1e-3
_MANY_DECISIONS = 1000


class Rounds:
    def __init__(self, limit_s: float | None) -> None:
        self._limit_s = min(_ROUND_S, limit_s or _ROUND_S)
        self.notes: list[str] = []

    def least(self, program: Program, name: str) -> Floats | None:
        """The solution with the least shortfall; None if time ran out before any shortfall was proven."""
        try:
            outcome = solve_on_highs(program, _GAP, Clock(self._limit_s))
        except OutOfTime:
            outcome = None
        if outcome is None or (outcome.timed_out and outcome.bound <= NOISE * program.base_mw):
            self.notes.append(f"Time ran out before it was known whether this can be met: {name}.")
            return None
        if outcome.timed_out:
            self.notes.append(f"Time ran out, so the amounts for {name} are the least that were found.")
        return outcome.x

    def requirements(self, case: Case, pinned: Bools | None = None) -> list[Shortfall]:
        found: list[Shortfall] = []
        strict, holding = _requirements(case)
        for name in strict:
            if name == "n-1" and "branch" not in holding:
                continue
            short = self._round(case, holding | {name}, name, pinned)
            found += short or []
            if short == []:
                holding.add(name)
            elif name == "energy":
                break
        return found

    def _round(
        self, case: Case, kept: set[str], name: str, pinned: Bools | None, local: bool = False
    ) -> list[Shortfall] | None:
        status = None if pinned is None else (pinned, case.units.available)
        model = build(
            _only(case, kept),
            status=status,
            pinned=pinned,
            elastic="branch" if name == "n-1" else name,
            dropped={*LINES, "limit"} - kept,
        )
        model.program.base_eur = case.base_mw  # its cost is a shortfall
        if local:
            _discourage_transfers(model)
        if name == "n-1" and (found := self._step_by_step(model)):
            return found
        x = self.least(model.program, name)
        short = None if x is None else list(read_shortfalls(model, name, x))
        if (
            short
            and name == "energy"
            and not local
            and not self.notes
            and len(case.storage) + len(case.links)
        ):
            return self._round(case, kept, name, pinned, local=True) or short
        return short

    def _step_by_step(self, model: Model) -> list[Shortfall]:
        """The overloads of a large system that no commitment avoids, even in a step by itself."""
        if model.program.integer.sum() < _MANY_DECISIONS:
            return []
        scaled = Scaled(model.program)
        try:
            x = scaled.point(solve_steps_apart(scaled.program, Clock(self._limit_s)))
        except OutOfTime:
            return []
        if found := list(read_shortfalls(model, "n-1", x)):
            self.notes.append(
                "The overloads for n-1 remain even if each step is taken by itself and every unit may run "
                "at any output. With their minimum outputs, times and ramps, the overloads may be larger."
            )
        return found


def _discourage_transfers(model: Model) -> None:
    """Storage or a link without losses could carry a shortfall to a step or island that is not short."""
    model.program.add_toll(model.resources.links.sent, 1e-3)
    model.program.add_cost(1e-3 * model.resources.storage.discharge)


def _requirements(case: Case) -> tuple[list[str], set[str]]:
    """Those that must hold, in the order they are tried in, and those that a penalty lets fall short."""
    options, limited = case.options, bool(np.isfinite(case.grid.limit_mw).any())
    applies = {
        "energy": True,
        "branch": limited,
        "n-1": limited and "n-1" in options.secure,
        **{
            line: any(own.enforced(case).any() for own in services() if own.line == line)
            for line in LINES[1:]
        },
        "limit": bool(case.limits),
        **{limit: limit in options.secure for limit in ("rocof", "nadir", "zenith")},
    }
    soft = {
        line
        for line in LINES[1:]
        if all(own.penalty(case) is not None for own in services() if own.line == line and own.row)
    }
    return [name for name in applies if applies[name] and name not in soft], soft


def _only(case: Case, names: set[str]) -> Case:
    """The case with just these of its branch and security limits."""
    secure = tuple(name for name in case.options.secure if name in names)
    case = case.with_options(secure=secure)
    if "branch" not in names:
        unlimited = np.full_like(case.grid.limit_mw, np.inf)
        case = dataclasses.replace(case, grid=dataclasses.replace(case.grid, limit_mw=unlimited))
    return case
