"""Many cases, long horizons, sizing and the paper's experiment."""

from typing import TYPE_CHECKING

from pp_inertia.core.lazy import lazy_getattr

if TYPE_CHECKING:
    from pp_inertia.studies.paper import run_paper
    from pp_inertia.studies.rolling import run_rolling
    from pp_inertia.studies.sizing.result import Sizing, Year
    from pp_inertia.studies.study import Study, run_study

__all__ = ["Sizing", "Study", "Year", "run_paper", "run_rolling", "run_study"]

__getattr__ = lazy_getattr(
    __name__,
    {
        "Sizing": "pp_inertia.studies.sizing.result",
        "Year": "pp_inertia.studies.sizing.result",
        "Study": "pp_inertia.studies.study",
        "run_paper": "pp_inertia.studies.paper",
        "run_rolling": "pp_inertia.studies.rolling",
        "run_study": "pp_inertia.studies.study",
    },
)
