"""Each branch's worst outage, for a run that left the screen out."""

from typing import Any

import pandas as pd

from pp_inertia.core.threads import in_turn
from pp_inertia.model.constraints.branches import schedule_flows
from pp_inertia.results.branches import outage_columns
from pp_inertia.stored import stored_result, stored_tables


@in_turn
def screen_outages(net: Any) -> pd.DataFrame:
    """Return `res_iauc_branch` with `nminus1_loading_percent` and `worst_outage` filled in.

    A run fills these itself, unless the grid is so large that this would slow it, and N-1 is not secured.

    Args:
        net: A net with the result of `run_iauc`. It is not changed.

    Example:
        ``screen_outages(net).nlargest(5, "nminus1_loading_percent")``
    """
    case, schedule = stored_result(net)
    columns = outage_columns(case, schedule_flows(case, schedule, screened=True))
    return stored_tables(net)["res_iauc_branch"].assign(
        **{name: values.ravel() for name, values in columns.items()}
    )
