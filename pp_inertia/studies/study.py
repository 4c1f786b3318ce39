"""Run many nets under many sets of options, and compare them."""

import copy
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from pp_inertia.converters.files.text import FilePath
from pp_inertia.converters.inputs.record import record_run
from pp_inertia.core.errors import InputError
from pp_inertia.core.option_checks import check_options
from pp_inertia.core.progress import Progress
from pp_inertia.core.threads import in_turn
from pp_inertia.stored import replace_results
from pp_inertia.studies.comparison import compare, describe
from pp_inertia.studies.entries import Entry, read_entries
from pp_inertia.studies.plan import Plan, share_solves
from pp_inertia.studies.runners import Failure, choose_runner
from pp_inertia.studies.store import Store

__all__ = ["Study", "run_study"]


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Every table starts with the columns `net` and `variant`. Printing a study gives a summary."""

    cases: pd.DataFrame  # a row per net and variant, whether it was solved or not
    market: pd.DataFrame  # a row per scheme: mean prices, uplift and what load pays
    steps: pd.DataFrame  # a row per step and island: inertia, units online, RoCoF and nadir
    prices: pd.DataFrame  # a row per scheme, step and island
    settlement: pd.DataFrame  # a row per scheme and resource
    shortfalls: pd.DataFrame  # what each infeasible case misses
    solves: int  # the schedules that this call had to find; the others were shared or stored
    _entries: Mapping[tuple[Hashable, Hashable], Entry]

    def net(self, label: Hashable, variant: Hashable | None = None) -> Any:
        """A new copy of a net with a case's `res_iauc_*` tables. Raises the case's error if it has one.

        Args:
            label: That of the net.
            variant: That of the variant. It may be left out where there is only one.
        """
        variants = self.cases["variant"].drop_duplicates().tolist()
        entry = self._entries.get((label, variants[0] if variant is None and len(variants) == 1 else variant))
        if entry is None:
            nets = self.cases["net"].drop_duplicates().tolist()
            raise InputError(f"There is no case {label!r}, {variant!r}. Nets: {nets}. Variants: {variants}.")
        if isinstance(entry.outcome, Failure):
            raise entry.outcome.error()
        assert entry.case is not None and entry.outcome is not None
        net = copy.deepcopy(entry.net)
        replace_results(net, copy.deepcopy(entry.outcome) | record_run(net, entry.case, entry.profiles))
        return net

    def __repr__(self) -> str:
        return describe(self.cases, self.market)


@in_turn
def run_study(
    nets: Any,
    variants: Mapping[Any, Mapping[str, Any]] | None = None,
    *,
    folder: FilePath | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    **options: Any,
) -> Study:
    """Solve, price and settle each net under each variant. The nets are left as they are.

    Variants that differ only in pricing share one solve. A case that cannot be solved is recorded in
    ``cases`` and the others go on.

    Args:
        nets: A dict from a label to anything that `run_iauc` takes as a net, a list of them, or one.
        variants: A dict from a label to options of `run_iauc`, `profiles` included.
        folder: Where to keep each finished piece. A later call does only what is missing or has changed.
        workers: The number of local processes: one for each core by default, and 1 for this process alone.
        client: A ``distributed.Client``, to run the cases on its cluster instead.
        progress: Whether to show a bar with the time left; if unset, in a terminal or notebook.
        **options: Options of `run_iauc` for every variant. A variant's own go over them.

    Example:
        What the inertia requirement costs on two nets::

            variants = {"none": {"inertia": "none"}, "optimal": {}}
            study = ppi.run_study({"summer": summer, "winter": winter}, variants)
            print(study.cases[["net", "variant", "cost_eur"]])
    """
    check_options({"progress": progress})
    entries = read_entries(nets, variants, options)
    groups = share_solves(entries)
    total = sum(map(len, groups))
    runner, store = choose_runner(workers, client, total), Store(folder)
    with runner, Progress(total, "cases", progress) as bar:
        plan = Plan(runner, store, bar)
        for group in groups:
            plan.add(group)
        runner.run(partial(bar.advance, 0))
    by_label = {(entry.label, entry.variant): entry for entry in entries}
    return Study(**compare(entries), solves=plan.solves, _entries=by_label)
