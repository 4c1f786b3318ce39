"""The work of a study: one solve for the entries that share a schedule, then the tables of each."""

from collections.abc import Iterable
from functools import partial

from pp_inertia.commitment import commit
from pp_inertia.core.case import Case
from pp_inertia.core.progress import Progress
from pp_inertia.core.schedule import Commitment
from pp_inertia.pricing.registry import _BUILT_IN, _SCHEMES, Scheme, price, register
from pp_inertia.stored import case_tables, completed
from pp_inertia.studies.entries import Entry, Tables
from pp_inertia.studies.keys import essential, for_case, priced_key, schedule_inputs, schedule_key
from pp_inertia.studies.runners import Failure, Runner, Task, attempt
from pp_inertia.studies.store import Key, Store, digest

Group = list[tuple[Entry, Case]]


def share_solves(entries: Iterable[Entry]) -> list[Group]:
    groups: dict[tuple[str, int], Group] = {}
    for entry in entries:
        if (case := entry.case) is not None:
            alike = digest(case.n_steps, schedule_inputs(essential(case))), id(case.options.extra_constraints)
            groups.setdefault(alike, []).append((entry, case))
    return list(groups.values())


class Plan:
    """Gives the runner whatever the store lacks, and fills in each entry's outcome as it comes."""

    def __init__(self, runner: Runner, store: Store, progress: Progress) -> None:
        self._runner, self._store, self._progress = runner, store, progress
        self.solves = 0

    def add(self, group: Group) -> None:
        case = essential(group[0][1])
        key = attempt(partial(schedule_key, case)) if self._store else None
        if isinstance(key, Failure):
            self._scheduled(group, None, key, worked=False)
        elif (stored := self._store.load(key, case)) is not None:
            self._scheduled(group, key, stored, worked=False)
        else:
            work = partial(commit, self._runner.prepared(case))
            self._runner.add(Task(work, partial(self._solved, group, key)))

    def _solved(self, group: Group, key: Key | None, outcome: Commitment | Failure) -> None:
        self.solves += 1
        if (
            isinstance(outcome, Commitment) or outcome.status == "infeasible"
        ):  # the rest may go better next time
            self._store.save(key, outcome)
        self._scheduled(group, key, outcome, worked=True)

    def _scheduled(
        self, group: Group, solved: Key | None, outcome: Commitment | Failure, worked: bool
    ) -> None:
        for entry, case in reversed(group):
            if isinstance(outcome, Failure):
                self._finish(entry, outcome, worked)
                continue
            commitment = for_case(case, outcome)
            key = priced_key("tables", case, solved, commitment.schedule, case.options.pricing)
            if (stored := self._store.load(key)) is not None:
                self._finish(entry, completed(stored, case), worked)
                continue
            work = partial(priced_tables, self._runner.prepared(case), commitment, own_schemes(case))
            self._runner.add(Task(work, partial(self._priced, entry, key), urgent=True))

    def _priced(self, entry: Entry, key: Key | None, outcome: Tables | Failure) -> None:
        if not isinstance(outcome, Failure):
            self._store.save(key, outcome)
        self._finish(entry, outcome, worked=True)

    def _finish(self, entry: Entry, outcome: Tables | Failure, worked: bool) -> None:
        entry.outcome = outcome
        self._progress.advance(worked=worked)


def own_schemes(case: Case) -> dict[str, Scheme]:
    """The user's pricing schemes, which another process has not heard of."""
    return {name: _SCHEMES[name] for name in case.options.pricing if name not in _BUILT_IN}


def priced_tables(case: Case, commitment: Commitment, schemes: dict[str, Scheme]) -> Tables:
    for name, scheme in schemes.items():
        register(name)(scheme)
    prices = {name: price(case, commitment.schedule, name) for name in case.options.pricing}
    return case_tables(case, commitment, prices)
