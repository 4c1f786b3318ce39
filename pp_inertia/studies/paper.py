"""The experiment of Kim and Kim: five ways to treat inertia, at rising shares of renewables."""

from collections.abc import Iterable
from typing import Any

from pp_inertia import networks
from pp_inertia.converters.files.text import FilePath
from pp_inertia.core.threads import in_turn
from pp_inertia.studies.study import Study, run_study

__all__ = ["VARIANTS", "run_paper"]

VARIANTS: dict[str, dict[str, Any]] = {
    "no inertia": {"inertia": "none", "pricing": ("mp",)},
    "must-run": {"inertia": "rmr", "pricing": ("mp",)},
    "MP": {"inertia": "optimal", "pricing": ("mp",)},
    "aCHP": {"inertia": "optimal", "pricing": ("achp",)},
    "AIP": {"inertia": "optimal", "pricing": ("aip",)},
}


@in_turn
def run_paper(
    kpg_path: FilePath | None = None,
    *,
    ieee118_shares: Iterable[float] = (0.20, 0.25, 0.30, 0.35, 0.40),
    kpg_shares: Iterable[float] = (0.15, 0.20),
    kpg_day: int = 220,
    **arguments: Any,
) -> Study:
    """Run `VARIANTS` on the 118-bus system, and on KPG 193 if `kpg_path` says where its data are.

    The nets are labelled as in "IEEE 118, 20%".

    Args:
        kpg_path: A clone of kpg-testgrid.
        ieee118_shares: The shares of renewables in the 118-bus system's energy.
        kpg_shares: The same for KPG 193.
        kpg_day: The day of the year on which KPG 193 is run.
        **arguments: Those of `run_study`. As in the paper, only units trip and curtailed power is no
            reserve, unless you pass `contingencies` or `curtailed_reserve`.
    """
    nets = {f"IEEE 118, {100 * share:g}%": networks.ieee118(share) for share in ieee118_shares}
    for share in () if kpg_path is None else kpg_shares:
        nets[f"KPG 193, {100 * share:g}%"] = networks.kpg193(kpg_path, kpg_day, res_share=share)
    arguments = {"contingencies": "units", "curtailed_reserve": False, **arguments}
    return run_study(nets, VARIANTS, **arguments)
