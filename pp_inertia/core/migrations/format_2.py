"""Format 2, which the second release wrote. Its names are facts about files that exist: never change them."""

from typing import Any

from pp_inertia.core.case import Case
from pp_inertia.core.migrations.format_1 import with_option

# What its fingerprint did not look at, and a result stands without. Other new inputs make it stale.
UNREAD = (
    *("line.r_ohm_per_km", "impedance.rft_pu", "storage.sn_mva", "ext_grid.s_sc_min_mva"),
    *(f"{et}.xdss_pu" for et in ("gen", "sgen", "storage")),
    *(
        f"{et}.{column}"
        for et in ("line", "trafo", "trafo3w", "impedance", "switch")
        for column in ("max_loading_percent_nminus1", "trip_share", "trip_group")
    ),
)


def upgrade(kind: str, stored: dict[str, Any], case: Case | None) -> dict[str, Any]:
    return with_option(stored, "curtailed_reserve", False) if kind == "tables" else stored
