"""One hourly ramp from MATPOWER's three columns, which may contradict each other."""

import numpy as np

from pp_inertia.converters.formats.records import Records
from pp_inertia.core.arrays import Floats
from pp_inertia.core.columns import UNLIMITED
from pp_inertia.core.errors import InputError

_PER_HOUR = {"ramp_agc": 60, "ramp_10": 6, "ramp_30": 2}  # unless one is chosen, the last given counts
_AT_ODDS = 1.5  # the ratio from which two columns describe different units


def hourly_ramp(rows: Records, chosen: str | None) -> Floats:
    """NaN where there is no limit."""
    if chosen not in (None, "none", *_PER_HOUR):
        raise InputError(f"`ramps` is {chosen!r}; expected {', '.join(map(repr, _PER_HOUR))} or 'none'.")
    rates = {name: factor * rows.number(name, 0.0, limit=True) for name, factor in _PER_HOUR.items()}
    ramp = np.full(len(rows), np.nan)
    for name, rate in rates.items():
        if chosen in (None, name):
            ramp = np.where(rate != 0, rate.clip(-UNLIMITED, UNLIMITED), ramp)
    if chosen is None:
        _note_contradictions(rows, rates, ramp)
    return ramp


def _note_contradictions(rows: Records, rates: dict[str, Floats], ramp: Floats) -> None:
    """Rates that cross the unit's whole range within an hour are all alike."""
    whole = rows.number("pmax", limit=True) - np.minimum(rows.number("pmin", limit=True), 0)
    felt = np.minimum([np.where(rate > 0, rate, np.nan) for rate in rates.values()], whole)
    at_odds = (np.fmax.reduce(felt) > _AT_ODDS * np.fmin.reduce(felt)) & ~rows.given("ramp_up_mw_per_h")
    if at_odds.any():
        k = at_odds.argmax()
        said = ", ".join(f"{rate[k]:g} MW/h by {name}" for name, rate in rates.items() if rate[k] > 0)
        rows.note(
            at_odds,
            f"the ramp columns contradict each other (gen {rows.index[k]}: {said}; {ramp[k]:g} is taken). "
            'Choose one, as in `ramps="ramp_agc"`',
        )
