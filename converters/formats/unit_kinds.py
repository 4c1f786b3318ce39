"""MATPOWER's `gentype` and `genfuel`: which units are machines that turn with the grid."""

import numpy as np

from pp_inertia.converters.formats.records import Records

# Batteries, flywheels and other stores; tidal and wave, PV, wind, fuel cells; DC ties, SVCs and loads.
_ASYNCHRONOUS_TYPES = "BA FW ES HA HB HK PV WT WS W1 W2 W3 W4 FC DC SV DL"
_ASYNCHRONOUS_FUELS = ("solar", "wind", "ess", "dl")
_UNKNOWN = ("", "ot", "un", "other", "unknown")


def with_kinds(gen: Records) -> Records:
    """The fuel is the `type`, unless it says nothing or would hide a machine, as in solar steam."""
    kind, fuel = (np.array([text or "" for text in gen.text(name)], str) for name in ("gentype", "genfuel"))
    typed, fuelled = (~np.isin(np.char.lower(texts), _UNKNOWN) for texts in (kind, fuel))
    by_fuel = np.isin(np.char.lower(fuel), _ASYNCHRONOUS_FUELS)
    asynchronous = np.where(typed, np.isin(np.char.upper(kind), _ASYNCHRONOUS_TYPES.split()), by_fuel)
    label = np.where((fuel == "") | (typed & (~fuelled | (by_fuel & ~asynchronous))), kind, fuel)
    gen = gen.assign(type=np.where(gen.given("type"), gen.text("type"), label))
    gen.note(asynchronous & ~gen.given("h_s"), "not synchronous by its type, so no inertia or governor")
    return gen.assign(
        **{name: gen.raw(name).mask(asynchronous & ~gen.given(name), 0.0) for name in ("h_s", "droop")}
    )
