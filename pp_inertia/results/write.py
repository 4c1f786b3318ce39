"""Put a run's tables on the net."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pp_inertia.converters.inputs.record import record_run
from pp_inertia.converters.inputs.stored import FORMAT_VERSION
from pp_inertia.core.case import Case
from pp_inertia.core.prices import Prices
from pp_inertia.core.schedule import Commitment
from pp_inertia.model.accounts import penalty_cost
from pp_inertia.results.market import market_tables
from pp_inertia.results.schedule import schedule_tables
from pp_inertia.results.verdict import confirm
from pp_inertia.solve.clock import relative_gap


def result_tables(
    net: Any, profiles: Any, case: Case, commitment: Commitment, prices: dict[str, Prices]
) -> dict[str, pd.DataFrame]:
    schedule = commitment.schedule
    tables = schedule_tables(case, schedule)
    system = tables["res_iauc_system"]
    worst = (system[column].to_numpy() for column in ("rocof_hz_per_s", "nadir_hz"))
    run = {
        "format_version": FORMAT_VERSION,
        "status": commitment.status,
        "cost_eur": commitment.cost_eur,
        "bound_eur": commitment.bound_eur,
        "gap": relative_gap(commitment.cost_eur, commitment.bound_eur),
        "solver": commitment.solver,
        "penalty_eur": penalty_cost(case, schedule),
        "secure": confirm(case, schedule, *worst),
    }
    tables["res_iauc_run"] = pd.DataFrame([run])
    return tables | market_tables(case, schedule, prices) | record_run(net, case, profiles)


def replace_results(net: Any, tables: Mapping[str, pd.DataFrame]) -> None:
    """The one moment at which a run changes the net: a single update, which Ctrl-C cannot cut in two."""
    left_over = [name for name in net if name.startswith("res_iauc_") and name not in tables]
    dict.update(net, tables)
    for name in left_over:
        del net[name]
