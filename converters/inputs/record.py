"""What a stored result was computed from: its options, its call's profiles and a fingerprint of the net."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.inputs import fingerprint
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.frames import Key, Profiles
from pp_inertia.converters.inputs.horizon import pick_horizon
from pp_inertia.converters.inputs.memory import without_step
from pp_inertia.converters.inputs.options import options_table, read_options
from pp_inertia.converters.inputs.profiles import ProfileSet, collect_profiles, given_blocks
from pp_inertia.converters.inputs.screening import check_tables
from pp_inertia.converters.inputs.series import Library, join, pack
from pp_inertia.converters.inputs.stored import FORMAT_VERSION, format_of, require_net, stored_table
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError
from pp_inertia.core.migrations import format_1, migrate, unread
from pp_inertia.core.option_checks import check_options
from pp_inertia.core.options import Options
from pp_inertia.core.problems import Problems, listing

# No name may end in "_profiles": from_excel would move that table into net.profiles.
OPTIONS, SERIES, USERS, INPUTS = (
    "res_iauc_options",
    "res_iauc_series",
    "res_iauc_series_of",
    "res_iauc_inputs",
)
_USER_COLUMNS = ("et", "variable", "element", "series")


def record_run(net: pandapowerNet, case: Case, profiles: Mapping[Key, Any] | None) -> dict[str, pd.DataFrame]:
    """The tables to put on the net beside a result. `profiles` are those passed to the call."""
    options = {field.name: getattr(case.options, field.name) for field in dataclasses.fields(Options)}
    options["extra_constraints"] = options["extra_constraints"] is not None
    users, rows = [], []
    for block in given_blocks(net, profiles, Problems()):
        names, packed = pack(pd.DataFrame(block.values(), index=block.steps))
        users += [(*block.key, element, name) for element, name in zip(block.elements, names, strict=True)]
        rows += packed
    return {
        OPTIONS: options_table(options),
        SERIES: join(rows, (user[-1] for user in users)),
        USERS: pd.DataFrame(users, columns=_USER_COLUMNS).assign(format_version=FORMAT_VERSION),
        INPUTS: _fingerprint(net, profiles, options, Problems()).assign(format_version=FORMAT_VERSION),
    }


def recorded_options(net: pandapowerNet) -> Options:
    """The options of the stored result. A function cannot be stored, so ``extra_constraints`` is None."""
    return Options(**_options(net))


def had_extra_constraints(net: pandapowerNet) -> bool:
    """Whether the stored result was found under constraints that `recorded_options` cannot give back."""
    require_result(net)
    return bool(read_options(net, OPTIONS).get("extra_constraints"))


def call_profiles(net: pandapowerNet) -> Profiles:
    """The profiles that were passed to the call that made the stored result."""
    require_result(net)
    users, library = stored_table(net, USERS, _USER_COLUMNS), Library(net, SERIES)
    profiles = {}
    for (et, variable), rows in users.groupby(["et", "variable"]):
        names = pd.Series(rows["series"].to_numpy(), index=rows["element"].to_numpy(dtype=np.int64))
        for steps, alike in library.frames(names):
            profiles[et, variable] = pd.DataFrame(library.values(alike), index=steps, columns=alike.index)
    return profiles


def recorded_profiles(net: pandapowerNet) -> Profiles:
    """All the profiles that the stored result saw, provided that it is not stale."""
    return collect_profiles(net, call_profiles(net), _options(net))


def stale_inputs(net: pandapowerNet) -> list[str]:
    """The inputs that have changed since the stored result, such as "gen.max_p_mw" or "load rows"."""
    require_result(net)
    check_tables(net)
    if stored_table(net, INPUTS, fingerprint.COLUMNS)["input"].duplicated().any():
        return ["the results of two nets were merged"]
    now = _fingerprint(net, call_profiles(net), _options(net), problems := Problems())
    changed = _changed(net, INPUTS, now) or (["profiles"] if len(problems) else [])
    if format_of(net, INPUTS) == 1 and not changed:
        return [f"how pp_inertia reads {what}" for what in format_1.corrected(_case(net), net)]
    return changed


def _changed(net: pandapowerNet, name: str, now: pd.DataFrame) -> list[str]:
    """Against the fingerprint that the net holds under this name, of whatever format."""
    then = stored_table(net, name, fingerprint.COLUMNS)
    seen = now["input"].isin(then["input"]) | ~now["input"].isin(unread(format_of(net, name)))
    return fingerprint.differences(then, now[seen])


def inputs_table(net: pandapowerNet) -> pd.DataFrame:
    """A fingerprint of the net with all of its profiles, for `changed_inputs`."""
    return _fingerprint(net, None, {}, Problems()).assign(format_version=FORMAT_VERSION)


def changed_inputs(net: pandapowerNet, name: str) -> list[str]:
    """What has changed since `inputs_table` was put on the net under this name."""
    check_tables(net)
    return _changed(net, name, inputs_table(net))


def recorded_case(net: pandapowerNet) -> Case:
    """The case of the stored result, read without warnings."""
    if stale := stale_inputs(net):
        raise InputError(f"the stored result is stale. Changed since: {listing(stale)}. Call run_iauc again.")
    return _case(net)


def _case(net: pandapowerNet) -> Case:
    return read_case(net, call_profiles(net), _options(net), warn=False, check_size=False)


def _options(net: pandapowerNet) -> dict[str, Any]:
    require_result(net)
    stored = migrate("tables", {OPTIONS: net[OPTIONS]}, format_of(net, OPTIONS))
    return check_options(read_options(stored, OPTIONS, skip=["extra_constraints"]))


def _fingerprint(
    net: pandapowerNet, profiles: Mapping[Key, Any] | None, options: Mapping[str, Any], problems: Problems
) -> pd.DataFrame:
    net = without_step(net)
    found = ProfileSet(net, profiles, problems, [])
    window = pick_horizon(found.steps, options, problems).window
    peaked = options.get("p_sys_mw") is None and options.get("min_inertia_mws") is None
    whole = found if peaked and window.stop - window.start < len(found.steps) else None
    return fingerprint.fingerprint(net, found.frames(window, problems), whole)


def require_result(net: pandapowerNet) -> None:
    """Refuse a net with no result, or with one from a newer version."""
    require_net(net)
    if stored_table(net, OPTIONS, ()).empty:
        raise InputError("the net holds no result: call run_iauc(net) first")
