"""Inertia-aware unit commitment, pricing and frequency security for pandapower."""

import logging
import pkgutil
from typing import TYPE_CHECKING

# `converters` and `networks` lie beside this folder in a checkout and inside it once installed.
__path__ = pkgutil.extend_path(__path__, __name__)

from pp_inertia.core.errors import (
    IaucError,
    IaucWarning,
    InfeasibleError,
    InputError,
    Interrupted,
    SolverError,
)
from pp_inertia.core.lazy import lazy_getattr

if TYPE_CHECKING:
    from pp_inertia import converters, networks, plotting, pricing, studies
    from pp_inertia.analysis.ac import check_ac
    from pp_inertia.analysis.audit import validate
    from pp_inertia.analysis.comparison import compare
    from pp_inertia.analysis.contingencies import screen_outages
    from pp_inertia.analysis.frequency_response import frequency_response
    from pp_inertia.analysis.monte_carlo.sampling import monte_carlo
    from pp_inertia.analysis.step import apply_step
    from pp_inertia.converters.files.profiles import read_profile
    from pp_inertia.converters.files.units import read_unit_data
    from pp_inertia.converters.inputs.history import set_errors
    from pp_inertia.converters.inputs.limit_table import create_limit
    from pp_inertia.converters.inputs.options import set_options
    from pp_inertia.converters.inputs.profiles import set_profile
    from pp_inertia.converters.inputs.splits import create_split
    from pp_inertia.pyomo_model.export import to_pyomo
    from pp_inertia.pyomo_model.solution import from_pyomo
    from pp_inertia.reporting import report
    from pp_inertia.results.result import Result
    from pp_inertia.run import run_iauc, run_pricing
    from pp_inertia.studies.real_time.run import run_real_time
    from pp_inertia.studies.rolling import run_rolling
    from pp_inertia.studies.sizing.run import apply_sizing, run_sizing
    from pp_inertia.studies.study import run_study

__version__ = "0.3.0"
__all__ = [
    "IaucError",
    "IaucWarning",
    "InfeasibleError",
    "InputError",
    "Interrupted",
    "Result",
    "SolverError",
    "apply_sizing",
    "apply_step",
    "check_ac",
    "compare",
    "converters",
    "create_limit",
    "create_split",
    "frequency_response",
    "from_pyomo",
    "monte_carlo",
    "networks",
    "plotting",
    "pricing",
    "read_profile",
    "read_unit_data",
    "report",
    "run_iauc",
    "run_pricing",
    "run_real_time",
    "run_rolling",
    "run_sizing",
    "run_study",
    "screen_outages",
    "set_errors",
    "set_options",
    "set_profile",
    "studies",
    "to_pyomo",
    "validate",
]

__getattr__ = lazy_getattr(
    __name__,
    {
        "Result": "pp_inertia.results.result",
        "apply_sizing": "pp_inertia.studies.sizing.run",
        "apply_step": "pp_inertia.analysis.step",
        "check_ac": "pp_inertia.analysis.ac",
        "compare": "pp_inertia.analysis.comparison",
        "converters": "pp_inertia.converters",
        "create_limit": "pp_inertia.converters.inputs.limit_table",
        "create_split": "pp_inertia.converters.inputs.splits",
        "frequency_response": "pp_inertia.analysis.frequency_response",
        "from_pyomo": "pp_inertia.pyomo_model.solution",
        "monte_carlo": "pp_inertia.analysis.monte_carlo.sampling",
        "networks": "pp_inertia.networks",
        "plotting": "pp_inertia.plotting",
        "pricing": "pp_inertia.pricing",
        "read_profile": "pp_inertia.converters.files.profiles",
        "read_unit_data": "pp_inertia.converters.files.units",
        "report": "pp_inertia.reporting",
        "run_iauc": "pp_inertia.run",
        "run_pricing": "pp_inertia.run",
        "run_real_time": "pp_inertia.studies.real_time.run",
        "run_rolling": "pp_inertia.studies.rolling",
        "run_sizing": "pp_inertia.studies.sizing.run",
        "run_study": "pp_inertia.studies.study",
        "screen_outages": "pp_inertia.analysis.contingencies",
        "set_errors": "pp_inertia.converters.inputs.history",
        "set_options": "pp_inertia.converters.inputs.options",
        "set_profile": "pp_inertia.converters.inputs.profiles",
        "studies": "pp_inertia.studies",
        "to_pyomo": "pp_inertia.pyomo_model.export",
        "validate": "pp_inertia.analysis.audit",
    },
)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


logging.getLogger(__name__).addHandler(logging.NullHandler())
