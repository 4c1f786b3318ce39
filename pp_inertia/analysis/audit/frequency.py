"""RoCoF, nadir and zenith after each loss, where the run secured them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_inertia.analysis.audit.swing import Events, deepest
from pp_inertia.analysis.audit.totals import Subjects, Totals
from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.core.columns import UNLIMITED

_INTEGRATION_HZ = 1e-3  # allowed for the error of the simulation
_BATCH = 50_000  # losses times providers in one simulation


@dataclass(frozen=True, eq=False)
class _Losses:
    """The losses of one step. A group is named by its first member, a reference loss by its island."""

    who: Subjects
    island: Ints
    size_mw: Floats
    kept: Floats  # (losses, providers): the share that is left in the loss's island


def check_losses(totals: Totals) -> None:
    options, per_hz = totals.run.options, 1 / totals.run.net.f_hz
    if not {"rocof", "nadir", "zenith"} & set(options.secure):
        return
    found, inertia, providers, doubtful = totals.found, totals.flat("inertia_mws"), _providers(totals), []
    answers, damping = _answers(totals), options.load_damping * totals.load_mw.clip(0)
    limits = {"nadir": options.nadir_max_hz, "zenith": options.zenith_max_hz or options.nadir_max_hz}
    if options.contingencies != "units":
        bare = (totals.sum("inertia_mws") <= 0) & ~providers["stiff"]
        found.at_most("no_inertia", totals, bare * totals.load_mw, 0.0, "MW", "it has load and no inertia")
    for step in range(totals.run.n_steps):
        losses = _losses(totals, {name: values[step] for name, values in providers.items()})
        left = losses.kept @ inertia[step]
        if "rocof" in options.secure:
            most = 2 * options.rocof_max_hz_per_s * per_hz * left.clip(0)
            size, detail = np.abs(losses.size_mw)[None], "too large a loss for the inertia left"
            found.at_most("rocof", losses.who, size, most, "MW", detail, first_step=step)
        for check, sign in (pair for pair in (("nadir", 1), ("zenith", -1)) if pair[0] in options.secure):
            own = {name: values[step] for name, values in answers.items()}
            up, down = (own.pop(name) for name in ("up_mw", "down_mw")[::sign])
            gain, response = own.pop("gain"), own.pop("response_mw") * (sign > 0)
            scaled = {"gain": gain, "up_mw": up, "down_mw": down, "response_mw": response}
            own = {name: np.broadcast_to(values, losses.kept.shape) for name, values in own.items()}
            own |= {name: x * losses.kept for name, x in scaled.items()}
            events = Events(sign * losses.size_mw, 2 * left, damping[step, losses.island], **own)
            chosen = np.flatnonzero((events.loss_mw > 0) & ~events.plainly_within(limits[check] * per_hz))
            doubtful += [(check, step, losses.who, chosen, events.only(chosen))] * bool(len(chosen))
            if sum(part[-1].gain.size for part in doubtful) > _BATCH:
                _simulate(totals, doubtful, limits)
    _simulate(totals, doubtful, limits)


def _simulate(totals: Totals, waiting: list[tuple], limits: dict[str, float]) -> None:
    """Empties `waiting`."""
    if not waiting:
        return
    hz = totals.run.net.f_hz * deepest(Events.joined([events for *_, events in waiting]))
    while waiting:
        check, step, who, chosen, _ = waiting.pop(0)
        own, hz = hz[: len(chosen)], hz[len(chosen) :]
        beyond = np.where(own > limits[check] + _INTEGRATION_HZ, own, np.nan)[None]
        subjects, detail = Subjects(who.et[chosen], who.index[chosen]), "its loss moves the frequency too far"
        totals.found.at_most(check, subjects, beyond, limits[check], "Hz", detail, first_step=step)


def _providers(totals: Totals) -> dict[str, np.ndarray]:
    """What decides the losses, each (steps, providers), and the islands' own as (steps, islands)."""
    group = totals.each(lambda rows: np.array(rows.texts("trip_group"), dtype=object))
    share = totals.each(lambda rows: rows.number("trip_share"))
    share = np.where(np.isnan(share), np.where(group != "", 1.0, totals.flat("trips")), share)
    stiff = totals.flat("unrated") * totals.flat("on") * (share == 0)
    share = share * totals.flat("can_trip", 1.0)
    if totals.run.options.contingencies == "units":
        share, group, stiff = totals.flat("unit"), np.full(group.shape, ""), 0 * stiff
    names = {"et": totals.each(lambda rows: rows.et), "element": totals.each(lambda rows: rows.index)}
    return {
        **{name: totals.flat(name) for name in ("p_mw", "island", "response_mw")},
        **names,
        "other_island": totals.flat("other_island", -1),
        "group": group,
        "share": share,
        "stiff": totals.by_island(stiff, totals.flat("island")) > 0,
        "reference_mw": totals.run.per_step(totals.run.options.reference_loss_mw) * totals.energised,
    }


def _losses(totals: Totals, now: dict[str, np.ndarray]) -> _Losses:
    place, island = np.arange(len(now["island"])), now["island"]
    keys = pd.Series(np.where(now["group"] != "", now["group"], place.astype(str).astype(object) + "\0"))
    loss = pd.factorize(keys + "\0" + island.astype(str))[0]
    first = np.unique(loss, return_index=True)[1]
    lost = (loss == np.arange(len(first))[:, None]) * now["share"]
    size = lost @ now["p_mw"]
    options, none = totals.run.options, np.zeros((len(totals.index), len(place)))
    everything = options.contingencies != "units"
    # What links sell to one island is a loss at their other end, where they are then of no help.
    ends = np.flatnonzero((now["other_island"] >= 0) & (now["response_mw"] > 0) & everything)
    pair = pd.factorize(island[ends] * len(totals.index) + now["other_island"][ends])[0]
    leading = ends[np.unique(pair, return_index=True)[1]]
    itself = (now["other_island"] == island[leading, None]) & (island == now["other_island"][leading, None])
    where = np.r_[island[first], now["other_island"][leading], totals.index].astype(np.int64)
    size = size if everything or "zenith" in options.secure else size.clip(0)
    size = np.r_[size, np.bincount(pair, now["response_mw"][ends]), now["reference_mw"]]
    kept, named = (island == where[:, None]) * (1 - np.vstack([lost, itself, none])), np.r_[first, leading]
    et, index = np.r_[now["et"][named], ["island"] * len(none)], np.r_[now["element"][named], totals.index]
    real: Bools = (np.abs(size) > totals.found.allowed("MW")) & ~now["stiff"][where]
    return _Losses(Subjects(et[real], index[real]), where[real], size[real], kept[real])


def _answers(totals: Totals) -> dict[str, Floats]:
    """How each provider answers a loss, as the (steps, providers) fields of `Events`."""

    def column(name: str, default: float = 0.0) -> Floats:
        return totals.each(lambda rows: rows.number(name, default))

    ramp, f_hz = column("response_ramp_s", np.nan), totals.run.net.f_hz
    return {
        **{
            name: totals.flat(name).clip(0, UNLIMITED) for name in ("gain", "up_mw", "down_mw", "response_mw")
        },
        **{name: totals.flat(name) for name in ("reheat_s", "lag_s", "water_s")},
        "prompt": totals.flat("prompt", 1.0),
        "deadband": column("deadband_hz") / f_hz,
        "trigger": column("response_trigger_hz") / f_hz,
        "delay_s": column("response_delay_s"),
        "ramp_s": np.where(np.isnan(ramp), np.where(totals.flat("unit"), 10.0, 1.0), ramp),
    }
