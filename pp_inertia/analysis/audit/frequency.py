"""The frequency after each credible loss, and on both sides of each split."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.analysis.audit.swing import Events, deepest, steepest
from pp_inertia.analysis.audit.tables import AuditedRows
from pp_inertia.analysis.audit.totals import Subjects, Totals
from pp_inertia.core.arrays import Bools, Floats, Ints
from pp_inertia.core.columns import UNLIMITED

_LIMITS = ("rocof", "nadir", "zenith", "settling")
_INTEGRATION_HZ = 1e-3  # allowed for the error of the simulation
_BATCH = 50_000  # losses times providers in one simulation


@dataclass(frozen=True, eq=False)
class _Losses:
    """Losses of one step. A group is named by its first member, a reference loss by its island."""

    step: int
    who: Subjects
    island: Ints
    size_mw: Floats
    load_mw: Floats  # of what is left to itself: the island, or the side of a split
    kept: Floats  # (losses, providers): the share that is left there
    limits: dict[str, float]  # those that count
    rule: str = ""  # "splits"; otherwise each limit is a rule of the verdict
    cause: str = "its loss"


@dataclass(frozen=True, eq=False)
class _Trial:
    """Some of the losses against one limit. It makes findings if `enforced`, and the verdict if `watched`."""

    check: str
    losses: _Losses
    enforced: bool
    watched: bool

    def judge(
        self, totals: Totals, chosen: Ints, value: Any, limit: Any, unit: str, doubt: Any = 0.0
    ) -> None:
        losses, value = self.losses, np.asarray(value, dtype=float)[None]
        if self.watched:
            totals.watch(losses.rule or self.check, value, limit, unit, doubt, [losses.step])
        if self.enforced:
            who = Subjects(losses.who.et[chosen], losses.who.index[chosen])
            beyond, detail = (
                np.where(value > limit + doubt, value, np.nan),
                f"{losses.cause} breaks the limit",
            )
            totals.found.at_most(self.check, who, beyond, limit, unit, detail, first_step=losses.step)


def check_losses(totals: Totals) -> None:
    """Limits that `secure` names must hold. The others are examined as far as the verdict needs."""
    secure, providers, answers = totals.run.options.secure, _providers(totals), _answers(totals)
    inertia, short = totals.flat("inertia_mws"), totals.stored("security_short_mw", 0.0)
    examined = {rule: totals.steps_to_examine(rule) for rule in (*_LIMITS, "splits")}
    secured, splits = bool(set(_LIMITS) & set(secure)), _read_splits(totals)
    waiting: list[tuple[_Trial, Ints, Events]] = []
    if totals.run.options.contingencies != "units":
        bare = totals.load_mw * ((totals.sum("inertia_mws") <= 0) & ~providers["stiff"])
        for rule in ("rocof", "nadir"):
            totals.watch(rule, bare, 0.0, "MW")
        detail = "it has load and no inertia"
        totals.found.at_most("no_inertia", totals, bare * secured * (short <= 0), 0.0, "MW", detail)
    for step in np.flatnonzero(secured | np.any(list(examined.values()), axis=0)).tolist():
        now = {name: values[step] for name, values in providers.items()}
        for losses in (_trips(totals, step, now), *(_sides(totals, step, now, split) for split in splits)):
            left, excused = losses.kept @ inertia[step], short[step, losses.island]
            _check_inertia_left(totals, losses, left, secured & (excused <= 0))
            smaller = replace(losses, size_mw=losses.size_mw - losses.size_mw.clip(-excused, excused))
            for check in losses.limits:
                enforced, watched = check in secure, examined[losses.rule or check][step]
                trials = [_Trial(check, losses, enforced and not excused.any(), watched)]
                trials += [_Trial(check, smaller, enforced, False)] * bool(excused.any())
                for trial in (trial for trial in trials if trial.enforced or trial.watched):
                    waiting += _screen(totals, trial, left, answers)
            if sum(events.gain.size for *_, events in waiting) > _BATCH:
                _simulate(totals, waiting)
    _simulate(totals, waiting)
    _check_split_table(totals, splits)


def _check_inertia_left(totals: Totals, losses: _Losses, left: Floats, enforced: Bools) -> None:
    stranded = (losses.load_mw * (left <= 0))[None]
    for rule in [losses.rule] if losses.rule else ["rocof", "nadir"]:
        totals.watch(rule, stranded, 0.0, "MW", steps=[losses.step])
    detail, new = f"{losses.cause} leaves load and no inertia", losses.who.et != "island"
    new &= (totals.sum("inertia_mws")[losses.step, losses.island] > 0) if stranded.any() else True
    totals.found.at_most(
        "no_inertia", losses.who, stranded * (enforced & new), 0.0, "MW", detail, losses.step
    )


def _screen(
    totals: Totals, trial: _Trial, left: Floats, answers: dict[str, Floats]
) -> list[tuple[_Trial, Ints, Events]]:
    """Judge what needs no simulation. Returns the rest."""
    options, losses, check = totals.run.options, trial.losses, trial.check
    limit, size = losses.limits[check] / totals.run.net.f_hz, np.abs(losses.size_mw)
    real = size > totals.found.trace_mw
    real &= {"nadir": losses.size_mw > 0, "zenith": losses.size_mw < 0}.get(check, True)
    chosen = np.flatnonzero(real)
    if check == "rocof" and not options.rocof_window_s:
        trial.judge(totals, chosen, size[chosen], 2 * limit * left[chosen].clip(0), "MW")
        return []
    events = _events(losses, chosen, left, answers, options.load_damping)
    if check == "settling":
        cover = events.steady_mw(np.full((len(chosen), 1), limit), events.trigger <= limit)
        trial.judge(totals, chosen, events.loss_mw, cover, "MW")
        return []
    if check == "rocof":  # only response, lags and water columns can make it steeper than at first
        bare = events.twice_mws <= 0
        trial.judge(totals, chosen[bare], events.loss_mw[bare], 0.0, "MW")
        lively = (events.response_mw + events.gain * (events.water_s + events.lag_s)).any(axis=1)
        hard = ~bare & (lively | (events.loss_mw > limit * events.twice_mws))
    else:
        hard = ~events.plainly_within(np.full(len(chosen), limit))
    trial.judge(totals, chosen[:0], [], 0.0, "MW")  # so that the rule counts as examined
    return [(trial, chosen[hard], events.only(hard))] * bool(hard.any())


def _events(
    losses: _Losses, chosen: Ints, left: Floats, answers: dict[str, Floats], damping: float
) -> Events:
    kept, falls = losses.kept[chosen], losses.size_mw[chosen, None] > 0
    now = {name: np.broadcast_to(values[losses.step], kept.shape) for name, values in answers.items()}
    up, down = np.where(falls, now["up_mw"], now["down_mw"]), np.where(falls, now["down_mw"], now["up_mw"])
    scaled = {"gain": now["gain"], "up_mw": up, "down_mw": down, "response_mw": now["response_mw"] * falls}
    now |= {name: values * kept for name, values in scaled.items()}
    size, load = np.abs(losses.size_mw[chosen]), losses.load_mw[chosen].clip(0)
    return Events(size, 2 * left[chosen], damping * load, **now)


def _simulate(totals: Totals, waiting: list[tuple[_Trial, Ints, Events]]) -> None:
    """Empties `waiting`."""
    window_s = totals.run.options.rocof_window_s
    for windowed in (False, True):
        if not (batch := [entry for entry in waiting if (entry[0].check == "rocof") == windowed]):
            continue
        joined = Events.joined([events for *_, events in batch])
        found = totals.run.net.f_hz * (steepest(joined, window_s) if windowed else deepest(joined))
        ends = np.cumsum([len(chosen) for _, chosen, _ in batch])
        for (trial, chosen, events), hz in zip(batch, np.split(found, ends[:-1]), strict=True):
            unit, doubt = ("Hz/s", _INTEGRATION_HZ / window_s) if windowed else ("Hz", _INTEGRATION_HZ)
            trial.judge(totals, chosen, hz, trial.losses.limits[trial.check], unit, doubt)
            if trial.watched and (events.gain * (events.water_s + events.lag_s)).any():
                # Swings may grow more slowly than they are watched.
                totals.doubtful[trial.losses.rule or trial.check][trial.losses.step] = True
    waiting.clear()


def _limits(totals: Totals, *split: float | None) -> dict[str, float]:
    """The options', unless a split has a RoCoF, nadir or zenith limit of its own."""
    options = totals.run.options
    rocof, nadir, zenith = split or (None, None, None)
    limits = {"rocof": rocof or options.rocof_max_hz_per_s, "nadir": nadir or options.nadir_max_hz}
    if not split or zenith or totals.run.zenith_counts:
        limits["zenith"] = zenith or options.zenith_max_hz or options.nadir_max_hz
    return limits | ({"settling": options.settling_max_hz} if options.settling_max_hz else {})


def _providers(totals: Totals) -> dict[str, np.ndarray]:
    """What decides the losses, each (steps, providers), and the islands' own as (steps, islands)."""
    group = totals.each(AuditedRows.groups)
    share = totals.each(lambda rows: rows.number("trip_share"))
    share = np.where(np.isnan(share), np.where(group != "", 1.0, totals.flat("trips")), share)
    stiff = totals.flat("unrated") * totals.flat("on") * (share == 0)
    share = share * totals.flat("can_trip", 1.0)
    if totals.run.options.contingencies == "units":
        share, group, stiff = totals.flat("unit"), np.full(group.shape, ""), 0 * stiff
    names = {"et": totals.each(lambda rows: rows.et), "element": totals.each(lambda rows: rows.index)}
    return {
        **{name: totals.flat(name) for name in ("p_mw", "island", "node", "live", "response_mw", "bid_mw")},
        "inertia_mws": totals.flat("inertia_mws"),
        "holds_frequency": stiff > 0,
        "load_mw": totals.load_mw,
        "injection_mw": totals.injection_mw,
        **names,
        "other_island": totals.flat("other_island", -1),
        "group": group,
        "share": share,
        "stiff": totals.by_island(stiff, totals.flat("island")) > 0,
        "reference_mw": totals.run.per_step(totals.run.options.reference_loss_mw) * totals.energised,
    }


def _trips(totals: Totals, step: int, now: dict[str, np.ndarray]) -> _Losses:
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
    size = size if everything or totals.run.zenith_counts else size.clip(0)
    size = np.r_[size, np.bincount(pair, now["response_mw"][ends]), now["reference_mw"]]
    kept, named = (island == where[:, None]) * (1 - np.vstack([lost, itself, none])), np.r_[first, leading]
    et, index = np.r_[now["et"][named], ["island"] * len(none)], np.r_[now["element"][named], totals.index]
    credible = np.abs(size) > totals.found.trace_mw
    credible[: len(first)] |= lost @ now["live"] > 0
    real = credible & ~now["stiff"][where]
    who, where = Subjects(et[real], index[real].astype(np.int64)), where[real]
    return _Losses(step, who, where, size[real], now["load_mw"][where], kept[real], _limits(totals))


@dataclass(frozen=True, eq=False)
class _Split:
    place: int
    name: str
    inside: Bools  # per node
    limits: dict[str, float]


def _read_splits(totals: Totals) -> list[_Split]:
    grid, splits = totals.grid, []
    for place, split in enumerate(totals.run.splits):
        side = np.zeros(grid.island.shape[1])
        side[grid.node] = np.where(grid.node.index.isin(split.buses), 1, -1)
        for _ in range(2):  # a star point or the open end of a line goes with most of its neighbours
            votes = np.bincount(grid.ends.ravel(), side[grid.ends[::-1].ravel()], len(side))
            side = np.where(side == 0, np.sign(votes), side)
        limits = _limits(totals, split.rocof_max_hz_per_s, split.nadir_max_hz, split.zenith_max_hz)
        splits.append(_Split(place, split.name, side > 0, limits))
    return splits


def _sides(totals: Totals, step: int, now: dict[str, np.ndarray], split: _Split) -> _Losses:
    """Both sides of each island that the split cuts, unless one is stiff or has neither load nor inertia."""
    island = totals.grid.island[step]
    cut = np.intersect1d(island[split.inside], island[~split.inside])
    where, inside = np.repeat(cut, 2), np.tile([True, False], len(cut))
    nodes = (island == where[:, None]) & (split.inside == inside[:, None])
    kept = 1.0 * nodes[:, now["node"]]
    load = nodes @ totals.demand_mw[step] + kept @ now["bid_mw"]
    real = ((load > 0) | (kept @ now["inertia_mws"] > 0)) & (kept @ now["holds_frequency"] == 0)
    who = Subjects(np.full(real.sum(), "split", dtype=object), np.full(real.sum(), split.place))
    size, cause = -(nodes @ now["injection_mw"]), f"the split {split.name!r}"
    return _Losses(step, who, where[real], size[real], load[real], kept[real], split.limits, "splits", cause)


def _check_split_table(totals: Totals, splits: list[_Split]) -> None:
    if not splits:
        return
    table = totals.run.stored("split", "name", "step", "island", "side", "loss_mw", "inertia_mws")
    table = table[table["step"].isin(range(totals.run.n_steps))]
    leeway = 1e-3 * totals.lost_mw.sum()
    for split in splits:
        rows = table[table["name"].astype(str) == split.name]
        step, inside = rows["step"].to_numpy(dtype=int), (rows["side"] == "inside").to_numpy()
        nodes = (totals.grid.island[step] == rows[["island"]].to_numpy()) & (split.inside == inside[:, None])
        inertia = nodes[:, totals.flat("node")[0]] * totals.flat("inertia_mws")[step]
        for column, expected, unit in (
            ("loss_mw", -(nodes * totals.injection_mw[step]).sum(axis=1), "MW"),
            ("inertia_mws", inertia.sum(axis=1), "MW·s"),
        ):
            error = np.abs(rows[column].to_numpy(dtype=float) - expected)
            for at in np.flatnonzero(error > totals.found.allowed(unit, expected) + leeway):
                where = {"step": step[at], "et": "split", "element": split.place}
                totals.found.note("reported", f"{column} is wrong", error[at], unit, **where)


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
