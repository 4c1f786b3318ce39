"""Check every step of a stored result with pandapower's AC power flow."""

import copy
import importlib.util
import warnings
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from pp_inertia.analysis.step import StepWriter
from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.converters.inputs.memory import WRITTEN_TABLES
from pp_inertia.core.arrays import Floats, Ints
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import listing
from pp_inertia.core.progress import Progress
from pp_inertia.core.threads import in_turn
from pp_inertia.model.security.fleet import fleet_of, governor_gain

_COLUMNS = {
    "step": "int64",
    "converged": "bool",
    "uncovered_mw": "float64",
    "losses_mw": "float64",
    "vm_min_pu": "float64",
    "vm_min_bus": "Int64",
    "vm_max_pu": "float64",
    "vm_max_bus": "Int64",
    "loading_percent": "float64",
    "loading_branch": "string",
    "voltage_violations": "Int64",
    "branch_violations": "Int64",
    "unit_violations": "Int64",
    "violations": "Int64",
    "breaks": "object",
}
_VIOLATIONS = {"voltage": "voltage_violations", "loading": "branch_violations", "units": "unit_violations"}
_BRANCHES = ("line", "trafo", "trafo3w", "impedance")
_ROUNDS = 12  # the most power flows for one step
_SHARING_ERROR = 0.01  # of an island's mismatch, that any one source may be off its share
_NOISE = 1e-3  # in MW, Mvar and percent
_NOISE_PU = 1e-6
_STIFF_MW = 1e12  # the gain and room of a grid that no mismatch moves


@in_turn
def check_ac(net: pp.pandapowerNet, *, progress: bool | None = None, **runpp_options: Any) -> pd.DataFrame:
    """Run an AC power flow for every step of the stored result, and judge it by the net's own limits.

    Reactive limits are enforced, and what the schedule leaves uncovered is shared as the governors would
    share it. `net` is not changed.

    Args:
        net: A net with a result, also of `run_rolling` or `run_real_time`.
        progress: Show a progress bar; if unset, in a terminal or notebook.
        **runpp_options: For ``pandapower.runpp``. ``enforce_q_lims=False`` lifts the reactive limits, and
            ``distributed_slack=False`` leaves each island's whole mismatch to its slack.

    Returns:
        A row for each step: ``converged``, ``uncovered_mw``, ``losses_mw``, the extremes of voltage and
        loading with their places, the numbers of violations, and in ``breaks`` their kinds.

    Example::

        table = check_ac(net)
        print(table[table.breaks != ""])
    """
    flows = _PowerFlows(net, runpp_options)
    rows, count = [], flows.steps.case.n_steps
    with Progress(count, "steps", progress) as bar:
        for step in range(count):
            rows.append(flows.row(step))
            bar.advance()
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def ac_sentence(table: pd.DataFrame) -> str:
    """What a table of `check_ac` adds to a verdict."""
    checked = f"AC was checked in {len(table)} step{'s' * (len(table) != 1)}"
    low, high, loading = table["vm_min_pu"].min(), table["vm_max_pu"].max(), table["loading_percent"].max()
    faults = {
        "convergence": "the power flow does not converge",
        "voltage": f"voltages, which span {low:.3f} to {high:.3f} pu, break their limits",
        "loading": f"branches are overloaded, with loadings of up to {loading:.0f}%,",
        "units": "units would have to exceed their limits",
    }
    found = [
        f"{fault} in step{'s' * (len(steps) > 1)} {listing(steps)}"
        for kind, fault in faults.items()
        if len(steps := table["step"][table["breaks"].str.contains(kind, na=False)])
    ]
    return f"{checked}: {'; '.join(found) or 'no limit is broken'}."


class _Governors:
    """Who makes up a mismatch: governors by their gain within their room, then all that has room left."""

    def __init__(self, steps: StepWriter) -> None:
        case, fleet = steps.case, fleet_of(steps.case, steps.schedule)
        sources = case.flat(units=steps.schedule.on, renewables=1, storage=1)  # links keep their power
        sources[:, case.span("storage")] -= case.storage.synchronous & (steps.schedule.discharge_mw <= 0)
        units = case.units
        stiff = case.flat(units=(units.et == "ext_grid") & np.isinf(units.p_max) & (units.rating_mw == 0)) > 0
        self._gain = sources * np.where(stiff, _STIFF_MW, governor_gain(case))
        self._up, self._down = (
            sources * np.where(stiff, _STIFF_MW, room) for room in (fleet.headroom_mw, fleet.footroom_mw)
        )

    def shares(self, step: int, island: Ints, mismatch_mw: Floats) -> Floats:
        """What each provider adds, given its `island` and each island's mismatch."""
        extra = np.zeros(len(island))
        for each in np.flatnonzero(mismatch_mw):
            here, wanted = island == each, abs(mismatch_mw[each])
            room = (self._up if mismatch_mw[each] > 0 else self._down)[step, here]
            governed = _fill(wanted, self._gain[step, here], room)
            rest = _fill(wanted - governed.sum(), room - governed, room - governed)
            extra[here] = np.sign(mismatch_mw[each]) * (governed + rest)
        return extra


def _fill(wanted: float, weight: Floats, room: Floats) -> Floats:
    """Shares of `wanted` in proportion to `weight`, each within its `room`."""
    full = np.zeros(len(room), dtype=bool)
    while (total := weight[~full].sum()) > 0:
        share = np.where(full, room, weight * (wanted - room[full].sum()) / total)
        if (share <= room).all():
            return share
        full |= share > room
    return np.where(full, room, 0.0)


class _PowerFlows:
    """One step after another, on a copy of the net. Each starts from what the last one found."""

    def __init__(self, net: pp.pandapowerNet, options: dict[str, Any]) -> None:
        self.steps = StepWriter(net, grids_as_gens=True)
        self._governors = _Governors(self.steps)
        self._net = copy.copy(net)
        for name in net:
            if name.startswith(("res_iauc", "iauc")):
                del self._net[name]
            elif name not in WRITTEN_TABLES and (
                name.startswith(("res_", "_")) or options.get("run_control")
            ):
                self._net[name] = copy.deepcopy(net[name])
        defaults = {"enforce_q_lims": True, "numba": importlib.util.find_spec("numba") is not None}
        self._options = defaults | dict(net.get("user_pf_options") or {}) | options
        self._net["user_pf_options"] = {}
        self._shared = self._options.pop("distributed_slack", True)
        self._mismatch_mw = np.zeros(self.steps.case.grid.n_islands)
        self._reactive_room: dict[int, float] = {}  # by gen, in the last power flow that it ran in

    def row(self, step: int) -> dict[str, Any]:
        """If a further round fails, as when the slack's reactive power is withdrawn, the last one stands."""
        found = None
        for _ in range(_ROUNDS):
            if (outcome := self._round(step)) is None:
                fresh, self._reactive_room = not self._reactive_room, {}
                self._mismatch_mw[:] = 0
                if found or fresh:
                    break
            else:
                unit_violations, settled = outcome
                found = self._judged(unit_violations)
                if settled:
                    break
        return {"step": step, "converged": found is not None} | (found or {"breaks": "convergence"})

    def _round(self, step: int) -> tuple[int, bool] | None:
        """One power flow: how many units exceed their limits, and whether the shares and slacks can stay."""
        net, steps, count = self._net, self.steps, len(self._mismatch_mw)
        island = steps.islands(step)[steps.case.providers.node]
        extra = self._shares(step, island, self._mismatch_mw)
        net.update(steps.tables(step, extra))
        gen, nodes = net.gen, steps.nodes(net.gen["bus"])
        live = gen["in_service"].to_numpy(dtype=bool) & (nodes >= 0)
        gen_island = np.where(live, steps.islands(step)[nodes], -1)
        self._move_slacks(gen_island)
        rows = gen.index.get_indexer(steps.gen)  # each provider's row of `gen`; −1 for none
        more = self._shares(step, island, self._mismatch_mw + _NOISE) - extra
        if not self._run(step, np.bincount(rows + 1, more, len(gen) + 1)[1:] * live):
            return None

        given = numbers_in(net.gen, "p_mw") * numbers_in(net.gen, "scaling")
        taken = live * np.nan_to_num(numbers_in(net.res_gen, "p_mw") - given)
        mismatch = np.bincount(np.r_[island, gen_island[live]], np.r_[extra, taken[live]], count).astype(
            float
        )
        self._mismatch_mw, slack = mismatch, net.gen["slack"].to_numpy(dtype=bool) & live
        off = np.abs(extra + np.append(taken, 0)[rows] - self._shares(step, island, mismatch))
        tolerance = np.maximum(_SHARING_ERROR * np.abs(mismatch), _NOISE)[island]
        room = self._note_reactive_room(live)
        strained = slack & (room < -_NOISE) & bool(self._shared and self._options["enforce_q_lims"])
        movable = np.isin(gen_island[room > _NOISE], gen_island[strained]).any()
        lacking = mismatch - np.bincount(island, self._governors.shares(step, island, mismatch), count)
        violations = (room < -_NOISE).sum() + (np.abs(lacking) > _NOISE).sum()
        return violations, ((off <= tolerance) | np.append(slack, False)[rows]).all() and not movable

    def _judged(self, unit_violations: int) -> dict[str, Any]:
        row = {"uncovered_mw": self._mismatch_mw.sum(), "unit_violations": unit_violations}
        row |= _voltages(self._net) | _loadings(self._net)
        row["violations"] = sum(row[column] for column in _VIOLATIONS.values())
        return row | {"breaks": ",".join(kind for kind, column in _VIOLATIONS.items() if row[column])}

    def _shares(self, step: int, island: Ints, mismatch_mw: Floats) -> Floats:
        return self._governors.shares(step, island, mismatch_mw * bool(self._shared))

    def _note_reactive_room(self, live: Any) -> Floats:
        gen, q_mvar = self._net.gen, numbers_in(self._net.res_gen, "q_mvar")
        room = np.fmin(numbers_in(gen, "max_q_mvar") - q_mvar, q_mvar - numbers_in(gen, "min_q_mvar"))
        room = np.where(live, np.nan_to_num(room, nan=np.inf), 0.0)
        self._reactive_room.update(zip(gen.index[live], room[live], strict=True))
        return room

    def _move_slacks(self, gen_island: Ints) -> None:
        """pandapower lets a slack exceed its reactive limits, so it goes to the gen with the most room."""
        if self._shared and self._reactive_room:
            gen = self._net.gen
            room = np.array([self._reactive_room.get(index, 0.0) for index in gen.index])
            ranked = np.lexsort([~gen["slack"].to_numpy(dtype=bool), -room])
            best = ranked[np.unique(gen_island[ranked], return_index=True)[1]]
            gen["slack"] = np.isin(np.arange(len(gen)), best) & (gen_island >= 0)

    def _run(self, step: int, weight: Floats) -> bool:
        """pandapower shares a mismatch only among the gens of one island. Further rounds do the rest."""
        net = self._net
        one_island = (net.gen["slack"] & net.gen["in_service"]).sum() == 1
        distributed = one_island and weight.sum() > 0 and self._options.get("algorithm", "nr") == "nr"
        distributed &= self.steps.case.grid.n_nodes > 1  # or there is no equation to add it to
        if distributed:
            net.gen["slack_weight"], net.xward["slack_weight"] = weight.clip(0) / weight.sum(), 0.0
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")  # of singular matrices, where it diverges
                pp.runpp(net, distributed_slack=bool(distributed), **self._options)
        except (pp.LoadflowNotConverged, np.linalg.LinAlgError):
            return False
        except Exception as error:
            raise InputError(f"pandapower cannot run the power flow of step {step}: {error}") from error
        return True


def _voltages(net: pp.pandapowerNet) -> dict[str, Any]:
    vm_pu = numbers_in(net.res_bus, "vm_pu")
    low, high = np.nanargmin(vm_pu), np.nanargmax(vm_pu)
    beyond = np.fmax(numbers_in(net.bus, "min_vm_pu") - vm_pu, vm_pu - numbers_in(net.bus, "max_vm_pu"))
    return {
        "vm_min_pu": vm_pu[low],
        "vm_min_bus": net.bus.index[low],
        "vm_max_pu": vm_pu[high],
        "vm_max_bus": net.bus.index[high],
        "voltage_violations": (beyond > _NOISE_PU).sum(),
    }


def _loadings(net: pp.pandapowerNet) -> dict[str, Any]:
    """An impedance is limited to its ``sn_mva``, as in the schedule."""
    row: dict[str, Any] = {"losses_mw": 0.0, "branch_violations": 0}
    for et in (et for et in _BRANCHES if len(net[et])):
        result = net[f"res_{et}"]
        loading, limit = numbers_in(result, "loading_percent"), numbers_in(net[et], "max_loading_percent")
        if et == "impedance":
            ends = [np.hypot(result[f"p_{end}_mw"], result[f"q_{end}_mvar"]) for end in ("from", "to")]
            loading, limit = 100 * np.max(ends, axis=0) / numbers_in(net[et], "sn_mva"), np.array(100.0)
        row["losses_mw"] += np.nansum(numbers_in(result, "pl_mw"))
        row["branch_violations"] += (loading > limit + _NOISE).sum()
        worst = np.nan_to_num(loading, nan=-1.0).argmax()
        if loading[worst] > row.get("loading_percent", -1.0):
            row |= {"loading_percent": loading[worst], "loading_branch": f"{et} {net[et].index[worst]}"}
    return row
