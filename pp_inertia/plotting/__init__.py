"""Figures of a solved net. Each takes the net or its `Result` and ``ax=None``, and returns the axes."""

from pp_inertia.plotting.frequency_charts import frequency, nadir, rocof, settling, zenith
from pp_inertia.plotting.grid_charts import grid_map, loading, strength
from pp_inertia.plotting.market_charts import changes, costs, limit, prices, settlement
from pp_inertia.plotting.reserve_charts import inertia, response, tradeoff, violations
from pp_inertia.plotting.schedule_charts import commitment, curtailment, dispatch, storage

__all__ = [
    "changes",
    "commitment",
    "costs",
    "curtailment",
    "dispatch",
    "frequency",
    "grid_map",
    "inertia",
    "limit",
    "loading",
    "nadir",
    "prices",
    "response",
    "rocof",
    "settlement",
    "settling",
    "storage",
    "strength",
    "tradeoff",
    "violations",
    "zenith",
]
