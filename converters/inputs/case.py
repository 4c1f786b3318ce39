"""From a pandapower net to the `Case` that every later stage works on."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from pandapower import pandapowerNet

from pp_inertia.converters.inputs.assembly import assemble
from pp_inertia.converters.inputs.frames import Key
from pp_inertia.converters.inputs.horizon import cut_options, pick_horizon, step_length
from pp_inertia.converters.inputs.limits import check_lengths, read_limits, stored_limits
from pp_inertia.converters.inputs.machines import note_placeholder_ratings
from pp_inertia.converters.inputs.memory import without_step
from pp_inertia.converters.inputs.options import TABLE, read_options
from pp_inertia.converters.inputs.profiles import ProfileSet
from pp_inertia.converters.inputs.rows import Reading
from pp_inertia.converters.inputs.screening import (
    check_tables,
    note_candidates,
    note_other_units,
    note_unlimited_branches,
    screen,
)
from pp_inertia.converters.inputs.security import note_unconsidered_losses
from pp_inertia.converters.inputs.size import check_horizon
from pp_inertia.converters.inputs.stored import require_net
from pp_inertia.core.case import Case
from pp_inertia.core.errors import warn_user
from pp_inertia.core.limits import option_limits
from pp_inertia.core.option_checks import check_options, override
from pp_inertia.core.options import Options
from pp_inertia.core.problems import Problems


def read_case(
    net: pandapowerNet,
    profiles: Mapping[Key, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    warn: bool | list[str] = True,
    check_size: bool = True,
    sizing: bool = False,
) -> Case:
    """Read and check a net, which is left as it is. `profiles` and `options` override the stored ones.

    One `InputError` lists every problem, and one `IaucWarning` everything that was assumed. Candidates
    count as built, and unless the case is for `sizing` the warning says so.
    """
    require_net(net)
    check_tables(net)
    net, problems = without_step(net), Problems()
    notes: list[str] = []
    given = check_options(options or {}, problems)
    stored = read_options(net, TABLE, skip=override({}, given))
    chosen = override(check_options(stored, problems), given)
    if "settling" in (chosen.get("secure") or ()) and chosen.get("settling_max_hz") is None:
        problems.add("options", None, "settling_max_hz", None, "a number > 0, as `secure` holds 'settling'")
    found = ProfileSet(net, profiles, problems, notes)
    horizon = pick_horizon(found.steps, chosen, problems)
    check_horizon(net, len(horizon), rolling=not check_size)
    reading = Reading(net, found.frames(horizon.window, problems), len(horizon), problems, notes)
    cut_options(chosen, horizon, problems)
    chosen["step_h"] = step_length(found.labels, horizon, chosen.get("step_h"), problems, notes)
    screen(net, problems, notes)
    note_candidates(reading, sizing)
    limits = stored_limits(net, problems, notes)
    check_lengths(limits, horizon, problems)
    case = assemble(reading, Options(**chosen), found, check_size)
    own = tuple(read_limits(reading, limits, horizon, case))
    case = dataclasses.replace(case, limits=own + option_limits(case), times=horizon.times())
    if warn is not False:
        note_unconsidered_losses(reading, case)
        note_placeholder_ratings(reading, case)
        note_other_units(reading)
        note_unlimited_branches(reading, case)
    if isinstance(warn, list):  # the caller words the warning
        warn += notes
    elif warn and notes:
        warn_user("\n  ".join(["Assumed or left out:", *dict.fromkeys(notes)]))
    return case
