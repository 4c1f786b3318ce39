"""The frequency columns of `res_iauc_system`."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pp_inertia.core.case import Case
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.security.contingencies import needs_inertia, stiff_islands
from pp_inertia.model.security.fleet import (
    FALL,
    RISE,
    fleet_of,
    island_load,
    limit_hz,
    rises_count,
    zenith_counts,
)
from pp_inertia.model.security.trips import NO_LOSS, Trips
from pp_inertia.results.verdict import collapses

NONE = "none"  # the worst loss where there is none; an empty text would not survive a spreadsheet


def frequency_columns(case: Case, schedule: Schedule) -> dict[str, NDArray[Any]]:
    """(steps, islands) arrays. The worst loss is the one that takes the greatest share of any limit."""
    options, f_hz, trips, fleet = case.options, case.f_hz, Trips(case), fleet_of(case, schedule)
    size, both = trips.sizes(fleet), zenith_counts(options)
    steepest = trips.steepest(fleet, size if rises_count(options) else size.clip(0))
    (fall, after_fall), (rise, after_rise) = (trips.furthest(fleet, size, sign) for sign in (FALL, RISE))
    down_hz, up_hz = limit_hz(options, FALL), limit_hz(options, RISE)
    measures = [(fall, down_hz), *[(rise, up_hz), (after_rise, down_hz), (after_fall, up_hz)] * both]
    measures.append((steepest, options.rocof_max_hz_per_s))
    chosen = np.argmax(
        [np.where(own.loss == NO_LOSS, -1, own.value / most) for own, most in measures], axis=0
    )
    worst = np.choose(chosen, [own.loss for own, _ in measures])

    load = island_load(case, fleet)
    lifeless = (
        needs_inertia(case) & (load > trips.least_mw) & (case.by_island(fleet.inertia_mws) <= 1e-9 * load)
    )
    nadir = np.where(lifeless, 0.0, f_hz - np.maximum(fall.value, after_rise.value * both))
    zenith = f_hz + np.maximum(rise.value, after_fall.value)
    step, loss = np.nonzero(size > 0)
    return {
        "rocof_hz_per_s": np.where(lifeless, -np.inf, 0.0 - steepest.value),
        "nadir_hz": nadir,
        "zenith_hz": zenith,
        "worst_loss": np.append(trips.losses.name, NONE)[worst],
        "worst_loss_mw": np.take_along_axis(np.pad(size, ((0, 0), (0, 1))), worst, axis=1),
        "largest_loss_mw": trips.worst(step, loss, size[step, loss], size[step, loss]).value,
        "assessed": ~stiff_islands(case),
        "collapse": collapses(f_hz, nadir, down_hz) | collapses(f_hz, zenith, up_hz) & both,
    }


def with_frequency_columns(system: pd.DataFrame, f_hz: float) -> pd.DataFrame:
    """A table from when only units could trip knows neither its zenith nor its worst loss."""
    unknown = dict.fromkeys(("zenith_hz", "worst_loss_mw", "largest_loss_mw"), np.nan) | {"worst_loss": NONE}
    known = {"assessed": True, "collapse": collapses(f_hz, system["nadir_hz"], 0.0)}
    missing = {name: value for name, value in (unknown | known).items() if name not in system}
    return system.assign(**missing) if missing else system
