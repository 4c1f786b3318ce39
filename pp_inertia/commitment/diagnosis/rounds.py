"""Switch the requirements on one after another.

Each in turn may fall short while the earlier ones hold, and the least shortfall is reported. One that fails
is left out of the later rounds.
"""

from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case
from pp_inertia.core.shortfalls import NOISE, Shortfall
from pp_inertia.model.build import Model, build
from pp_inertia.model.constraints import CONSTRAINTS, Constraint
from pp_inertia.model.program import Program
from pp_inertia.solve.clock import Clock, OutOfTime
from pp_inertia.solve.mip.relaxation import solve_steps_apart
from pp_inertia.solve.mip.search import solve_on_highs
from pp_inertia.solve.outcome import Infeasible
from pp_inertia.solve.scaling import Scaled

_ROUND_S = 30.0  # after this long, a round settles for the least shortfall found
_GAP = 1e-3
_MANY_DECISIONS = 1000
_NEEDS = {"n-1": "branch", "errors": "branch"}  # a stage that means nothing unless another holds


class ElasticRounds:
    """Raises `OutOfTime` once the clock has run out."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.notes: list[str] = []
        self.found: list[Shortfall] = []

    def least(self, program: Program, name: str) -> Floats | None:
        """The solution with the least shortfall; None if time ran out before any shortfall was proven."""
        try:
            outcome = solve_on_highs(program, _GAP, self._clock.at_most(_ROUND_S))
        except OutOfTime:
            outcome = None
        except Infeasible:  # those before it hold only within the solver's tolerance
            self.notes.append(f"No shortfall of {name} alone would give a schedule.")
            return None
        if outcome is None or (outcome.timed_out and outcome.bound <= NOISE * program.base_mw):
            self.notes.append(f"Time ran out before it was known whether this can be met: {name}.")
            return None
        if outcome.timed_out:
            self.notes.append(f"Time ran out, so the amounts for {name} are the least that were found.")
        return outcome.x

    def requirements(self, case: Case, pinned: Bools | None = None) -> list[Shortfall]:
        stages = {stage: kind for kind in CONSTRAINTS if kind.applies(case) for stage in kind.stages(case)}
        dropped = set(stages)
        for name, kind in stages.items():
            tried = _only(case, dropped - {name})
            if _NEEDS.get(name) in dropped or not kind.applies(tried):
                continue
            short = self._round(tried, dropped - {name}, kind, name, pinned)
            self.found += short or []
            if short == []:
                dropped.remove(name)
            elif name == "energy":
                break
        return self.found

    def _round(
        self,
        case: Case,
        dropped: set[str],
        kind: type[Constraint],
        name: str,
        pinned: Bools | None,
        local: bool = False,
    ) -> list[Shortfall] | None:
        self._clock.at_most(_ROUND_S).remaining()
        status = None if pinned is None else (pinned, case.units.available)
        model = build(case, status=status, pinned=pinned, elastic=name, dropped=dropped)
        model.program.base_eur, constraint = case.base_mw, model.system[kind]  # its cost is a shortfall
        if local:
            _discourage_transfers(model)
        if name == "n-1" and (found := self._step_by_step(model, constraint)):
            return found
        x = self.least(model.program, name)
        short = None if x is None else list(constraint.shortfalls(name, x))
        if (
            short
            and name == "energy"
            and not local
            and not self.notes
            and len(case.storage) + len(case.links)
        ):
            return self._round(case, dropped, kind, name, pinned, local=True) or short
        return short

    def _step_by_step(self, model: Model, constraint: Constraint) -> list[Shortfall]:
        """The overloads of a large system that no commitment avoids, even in a step by itself."""
        if model.program.integer.sum() < _MANY_DECISIONS:
            return []
        scaled = Scaled(model.program)
        try:
            x = scaled.point(solve_steps_apart(scaled.program, self._clock.at_most(_ROUND_S)))
        except OutOfTime:
            return []
        if found := list(constraint.shortfalls("n-1", x)):
            self.notes.append(
                "The overloads for n-1 remain even if each step is taken by itself and every unit may run "
                "at any output. With their minimum outputs, times and ramps, the overloads may be larger."
            )
        return found


def _discourage_transfers(model: Model) -> None:
    """Storage or a link without losses could carry a shortfall to a step or island that is not short."""
    model.program.add_toll(model.resources.links.sent, 1e-3)
    model.program.add_cost(1e-3 * model.resources.storage.discharge)


def _only(case: Case, dropped: set[str]) -> Case:
    return case.with_options(secure=tuple(name for name in case.options.secure if name not in dropped))
