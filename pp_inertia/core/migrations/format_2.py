"""Format 2. Its names are facts about files that exist: never change them."""

# pandapower's own columns, which the fingerprint of this format did not look at.
UNREAD = (
    *("line.r_ohm_per_km", "impedance.rft_pu", "storage.sn_mva", "ext_grid.s_sc_min_mva"),
    *(f"{et}.xdss_pu" for et in ("gen", "sgen", "storage")),
    *(f"{et}.max_loading_percent_nminus1" for et in ("line", "trafo", "trafo3w", "impedance")),
)
