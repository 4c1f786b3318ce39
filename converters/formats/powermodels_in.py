"""PowerModels network data as a net."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pandapower import pandapowerNet

from pp_inertia.converters.files.text import FilePath, check_unpacked
from pp_inertia.converters.formats.assemble import assemble
from pp_inertia.converters.formats.json_file import Data, open_json
from pp_inertia.converters.formats.network import frequency, positive
from pp_inertia.converters.formats.powermodels_fields import FORMAT_VERSION, KINDS, OWN
from pp_inertia.converters.formats.powermodels_limits import add_limits
from pp_inertia.converters.formats.powermodels_series import add_profiles, rated_alike
from pp_inertia.converters.formats.powermodels_step import read_step
from pp_inertia.converters.formats.records import Source
from pp_inertia.converters.inputs.options import set_options
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import listing
from pp_inertia.core.threads import in_turn

_KNOWN = (*KINDS, OWN, "nw", "time_series")
_BYTES_PER_COMPONENT = 200


@in_turn
def from_powermodels(
    data: Data | FilePath,
    *,
    f_hz: float | None = None,
    ramps: str | None = None,
    emergency_rating: str | None = None,
) -> pandapowerNet:
    """Read PowerModels network data, per unit or not.

    Elements keep their numbers. The networks of a multinetwork, or a `time_series` block, become steps.
    Fields named like our columns, such as `h_s`, are read in those columns' units. One `IaucWarning` names
    whatever is assumed or not modelled.

    Parameters
    ----------
    data
        A dict, or a JSON file, plain or gzipped.
    f_hz
        The nominal frequency; if not given, that of the data, or else 60 Hz.
    ramps, emergency_rating
        As for `from_matpower`.
    """
    return powermodels_net(*open_json(data, "PowerModels"), f_hz, ramps, emergency_rating)


def powermodels_net(
    data: Data,
    source: Source,
    f_hz: float | None = None,
    ramps: str | None = None,
    emergency_rating: str | None = None,
) -> pandapowerNet:
    options, steps = _options(data, source), list(_steps(data, source))
    first = steps[0][0]
    hertz = frequency(f_hz, first.get("f_hz"), source)
    alike = zip(rated_alike([step for step, _ in steps]), steps, strict=True)
    networks, frames = zip(
        *(read_step(step, place, hertz, ramps, emergency_rating) for step, (_, place) in alike), strict=True
    )
    net = assemble(frames[0], networks[0], str(first.get("name") or Path(source.name).stem))
    if isinstance(data.get("currency"), str):
        net["currency"] = data["currency"]
    add_profiles(net, frames, source)
    add_limits(net, data.get(OWN, {}).get("limits", []), frames[0], source)
    hours = {positive(step.get("time_elapsed", 1), "time_elapsed", place) for step, place in steps}
    if len(hours) > 1:
        raise source.error("time_elapsed", f"got {listing(sorted(hours))}, expected steps of one length")
    try:
        set_options(net, **options | ({"step_h": hours.pop()} if "time_elapsed" in first else {}))
    except InputError as error:
        raise source.error(OWN, str(error)) from None
    if unread := [
        key for key, value in first.items() if key not in _KNOWN and value and isinstance(value, Mapping)
    ]:
        source.notes.append(f"not read: {listing(unread)}")
    source.warn()
    return net


def _options(data: Data, source: Source) -> dict[str, Any]:
    own = data.get(OWN, {})
    options = own.get("options", {}) if isinstance(own, Mapping) else None
    if not isinstance(options, Mapping) or "net" in options:
        raise source.error(OWN, "expected an object with format_version and options")
    if (version := positive(own.get("format_version", 1), f"{OWN}, format_version", source)) > FORMAT_VERSION:
        raise source.error(OWN, f"format {version:g} is that of a newer pp_inertia. Upgrade pp_inertia.")
    return dict(options)


def _steps(data: Data, source: Source) -> Iterator[tuple[Data, Source]]:
    """Each step as a single network, and how to name it in an error."""
    if "nw" in data:
        networks = data["nw"] if isinstance(data["nw"], Mapping) else {}
        if not networks or not all(
            str(k).isdecimal() and isinstance(nw, Mapping) for k, nw in networks.items()
        ):
            raise source.error("nw", 'expected networks under the keys "1", "2" and so on')
        for key in sorted(networks, key=int):
            yield {**data, **networks[key]}, Source(f"{source.name}, nw {key!r}", source.notes)
    elif isinstance(series := data.get("time_series"), Mapping):
        n_steps = int(positive(series.get("num_steps"), "time_series, num_steps", source))
        n_components = sum(len(data[kind]) for kind in KINDS if isinstance(data.get(kind), Mapping))
        check_unpacked(_BYTES_PER_COMPONENT * n_steps * n_components, source.name)  # each step is a network
        varying = {key: value for key, value in series.items() if key != "num_steps"}
        for step in range(max(n_steps, 1) if varying else 1):
            place = Source(f"{source.name}, step {step + 1}", source.notes)
            yield _overlaid(data, varying, step, n_steps, Source(f"{source.name}, time_series")), place
    else:
        yield data, source


def _overlaid(base: Any, series: Any, step: int, n_steps: int, place: Source) -> Any:
    if isinstance(series, Mapping) and isinstance(base, Mapping):
        return dict(base) | {
            key: _overlaid(base.get(key), value, step, n_steps, Source(f"{place.name}, {key}"))
            for key, value in series.items()
        }
    if not isinstance(series, list) or len(series) != n_steps:
        raise place.error("", f"expected a list of {n_steps} values, for a component that exists")
    return series[step]
