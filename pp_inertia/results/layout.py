"""The columns of each result table. Products and constraints add theirs to those listed here."""

from functools import cache

import pandas as pd

from pp_inertia.model.constraints import CONSTRAINTS
from pp_inertia.model.products import services

_UNIT = "step element on startup shutdown p_mw alpha inertia_mws cost_eur reserve_mw rmr"
COLUMNS = {
    "res_iauc_run": "format_version status cost_eur bound_eur gap solver penalty_eur secure",
    "res_iauc_gen": _UNIT,
    "res_iauc_ext_grid": _UNIT,
    "res_iauc_sgen": f"{_UNIT} available_mw curtailed_mw",
    "res_iauc_storage": "step element p_mw e_mwh soc_percent alpha inertia_mws alpha_charge",
    "res_iauc_load": "step element p_mw",
    "res_iauc_branch": "step et element p_from_mw loading_percent p_set_mw",
    "res_iauc_system": (
        "step island load_mw inertia_mws required_mws error_mean_mw error_std_mw units_online "
        "rocof_hz_per_s nadir_hz unserved_mw alpha_short reserve_short_mw inertia_short_mws"
    ),
    "res_iauc_unserved": "step bus p_mw",
    "res_iauc_excess": "step bus p_mw",
    "res_iauc_limit": "name step value low high",
    "res_iauc_variable": "name step value",
    "res_iauc_splitting": "et element",
    "res_iauc_check": "check asked holds limit worst step where",
    "res_iauc_lmp": "scheme step bus price_eur_per_mwh",
    "res_iauc_price": "scheme step island reserve_eur_per_h inertia_eur_per_mws_h spinning_eur_per_mwh",
    "res_iauc_response_price": "scheme step et element price_eur_per_mw_h",
    "res_iauc_limit_price": "scheme name step price_eur",
    "res_iauc_settlement": (
        "scheme et element cost_eur energy_eur reserve_eur inertia_eur uplift_eur profit_eur "
        "response_eur opportunity_eur lost_opportunity_eur"
    ),
    "res_iauc_market": (
        "scheme load_pays_eur energy_eur reserve_eur inertia_eur uplift_eur revenue_eur congestion_rent_eur "
        "mean_energy_eur_per_mwh mean_reserve_eur_per_h mean_inertia_eur_per_mws_h lost_opportunity_eur "
        "lower_bound_eur upper_bound_eur converged"
    ),
}
COLUMNS |= {
    table: names for each in CONSTRAINTS for table, names in each.columns.items() if table not in COLUMNS
}
# Results of older formats may lack these, and the columns of products and constraints.
_LATER = {
    **dict.fromkeys(("res_iauc_gen", "res_iauc_ext_grid", "res_iauc_sgen"), "co2_t condensing"),
    "res_iauc_run": "co2_t extra_cost_eur",
    "res_iauc_storage": "spill_mw cost_eur on condensing",
    "res_iauc_load": "cost_eur",
    "res_iauc_branch": "cost_eur",
    "res_iauc_system": (
        "excess_mw zenith_hz worst_loss worst_loss_mw largest_loss_mw assessed collapse breaks"
    ),
    "res_iauc_lmp": "inertia_eur_per_mws_h fault_level_eur_per_mva_h reserve_eur_per_h",
    "res_iauc_settlement": "loss_charge_eur",
    "res_iauc_market": "loss_charge_eur limit_rent_eur",
}
_FLAGS = "on startup shutdown rmr condensing secure converged assessed collapse asked"
_TEXTS = "status solver et scheme name side worst_loss worst_outage breaks check where"
_DTYPES = {
    **dict.fromkeys(("format_version", "step", "element", "bus", "island", "units_online"), "int64"),
    **dict.fromkeys(_FLAGS.split(), "bool"),
    **dict.fromkeys(_TEXTS.split(), "object"),
    "holds": "boolean",
}
_UNKNOWN = "zenith_hz settling_hz worst_loss_mw largest_loss_mw nminus1_loading_percent"


PROVIDER_TABLES = ("gen", "ext_grid", "sgen", "storage", "load")


def from_end(column: str) -> str:
    """The column for the part of a link's sale that its from-end makes: ``response_from_mw``."""
    return "_from_".join(column.rsplit("_", 1)) if "_" in column else f"{column}_from"


def product_columns(name: str) -> list[str]:
    table = name.removeprefix("res_iauc_")
    if table == "branch":
        return [
            column
            for own in services()
            if "dcline" in own.tables
            for column in (own.column, from_end(own.column))
        ]
    field = {
        "system": "short_column",
        "price": "price_column",
        "settlement": "revenue_column",
        "market": "revenue_column",
    }
    if table in field:
        return [column for own in services() if (column := getattr(own, field[table]))]
    return [own.column for own in services() if table in own.tables]


def columns_of(name: str) -> list[str]:
    declared = [each.columns.get(name, "") for each in CONSTRAINTS]
    declared += [
        each.revenue_column for each in CONSTRAINTS if name in ("res_iauc_settlement", "res_iauc_market")
    ]
    later = " ".join([_LATER.get(name, ""), *declared]).split()
    return list(dict.fromkeys([*COLUMNS[name].split(), *product_columns(name), *later]))


def when_absent(column: str) -> object:
    """What a column holds for a result that was stored before it existed, unless its schedule tells."""
    given = {"worst_loss": "none", "assessed": True} | dict.fromkeys(_UNKNOWN.split(), float("nan"))
    return given.get(column, {"bool": False, "object": ""}.get(_DTYPES.get(column, ""), 0.0))


def empty_table(name: str) -> pd.DataFrame:
    """A result table with its columns and no rows."""
    return _empty(tuple(columns_of(name))).copy()


@cache
def _empty(columns: tuple[str, ...]) -> pd.DataFrame:
    table = pd.DataFrame({column: pd.Series(dtype=_DTYPES.get(column, "float64")) for column in columns})
    return table.copy()  # which joins the columns of one type, so that later copies are quick
