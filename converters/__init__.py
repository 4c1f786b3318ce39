"""Other formats to and from a pandapower net."""

from typing import TYPE_CHECKING

from pp_inertia.core.lazy import lazy_getattr

if TYPE_CHECKING:
    from pp_inertia.converters.files.limits import read_limits
    from pp_inertia.converters.files.results import write_results
    from pp_inertia.converters.files.template import read_workbook, write_template
    from pp_inertia.converters.formats.matpower import from_matpower
    from pp_inertia.converters.formats.pglib_uc import from_pglib_uc
    from pp_inertia.converters.formats.powermodels_in import from_powermodels
    from pp_inertia.converters.formats.powermodels_out import to_powermodels
    from pp_inertia.converters.formats.psse.dyr import read_dyr
    from pp_inertia.converters.formats.psse.raw import from_psse
    from pp_inertia.converters.formats.pypsa import from_pypsa
    from pp_inertia.converters.formats.unitcommitment_jl import from_unitcommitment_jl

__all__ = [
    "from_matpower",
    "from_pglib_uc",
    "from_powermodels",
    "from_psse",
    "from_pypsa",
    "from_unitcommitment_jl",
    "read_dyr",
    "read_limits",
    "read_workbook",
    "to_powermodels",
    "write_results",
    "write_template",
]

__getattr__ = lazy_getattr(
    __name__,
    {
        "from_matpower": "pp_inertia.converters.formats.matpower",
        "from_pglib_uc": "pp_inertia.converters.formats.pglib_uc",
        "from_powermodels": "pp_inertia.converters.formats.powermodels_in",
        "from_psse": "pp_inertia.converters.formats.psse.raw",
        "from_pypsa": "pp_inertia.converters.formats.pypsa",
        "from_unitcommitment_jl": "pp_inertia.converters.formats.unitcommitment_jl",
        "read_dyr": "pp_inertia.converters.formats.psse.dyr",
        "read_limits": "pp_inertia.converters.files.limits",
        "read_workbook": "pp_inertia.converters.files.template",
        "to_powermodels": "pp_inertia.converters.formats.powermodels_out",
        "write_results": "pp_inertia.converters.files.results",
        "write_template": "pp_inertia.converters.files.template",
    },
)


def __dir__() -> list[str]:
    return list(__all__)
