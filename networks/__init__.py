"""Test systems, each an ordinary pandapower net with our columns and profiles."""

from typing import TYPE_CHECKING

from pp_inertia.core.lazy import lazy_getattr

if TYPE_CHECKING:
    from pp_inertia.networks.ieee118_system import ieee118
    from pp_inertia.networks.kpg_system import kpg193
    from pp_inertia.networks.rts_system import rts_gmlc, rts_gmlc_series

__all__ = ["ieee118", "kpg193", "rts_gmlc", "rts_gmlc_series"]

__getattr__ = lazy_getattr(
    __name__,
    {
        "ieee118": "pp_inertia.networks.ieee118_system",
        "kpg193": "pp_inertia.networks.kpg_system",
        "rts_gmlc": "pp_inertia.networks.rts_system",
        "rts_gmlc_series": "pp_inertia.networks.rts_system",
    },
)


def __dir__() -> list[str]:
    return list(__all__)
