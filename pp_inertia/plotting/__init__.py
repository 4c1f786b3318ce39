"""Figures of a solved net. Each takes the net or its `Result` and ``ax=None``, and returns the axes."""

from pp_inertia.plotting.commitment_chart import commitment
from pp_inertia.plotting.dispatch_charts import dispatch, storage
from pp_inertia.plotting.extreme_charts import nadir, rocof, zenith
from pp_inertia.plotting.frequency_charts import frequency
from pp_inertia.plotting.inertia_chart import inertia
from pp_inertia.plotting.limit_chart import limit
from pp_inertia.plotting.map_chart import grid_map
from pp_inertia.plotting.money_charts import costs, settlement
from pp_inertia.plotting.price_chart import prices
from pp_inertia.plotting.response_charts import response, tradeoff
from pp_inertia.plotting.violation_chart import violations

__all__ = [
    "commitment",
    "costs",
    "dispatch",
    "frequency",
    "grid_map",
    "inertia",
    "limit",
    "nadir",
    "prices",
    "response",
    "rocof",
    "settlement",
    "storage",
    "tradeoff",
    "violations",
    "zenith",
]
