"""A workbook of a net's units and profiles to fill in, and its way back into the net."""

import math
from contextlib import suppress
from numbers import Integral

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.files.atomic import write_bytes
from pp_inertia.converters.files.cells import SAME_NUMBER, fold, split_unit
from pp_inertia.converters.files.columns import (
    COST_NAMES,
    COST_TABLES,
    FILE_KEYS,
    GRID_TABLES,
    costs_by_element,
    file_columns,
    profile_key,
    study_columns,
    title_of,
    with_costs,
)
from pp_inertia.converters.files.elements import Element, ElementNames, NoMatch
from pp_inertia.converters.files.limits import LimitSheet, RuleSheet, SplitSheet, rule_sheet
from pp_inertia.converters.files.profiles import ProfileTable, Spelling, store_profiles
from pp_inertia.converters.files.reading import open_sheets, reading_into
from pp_inertia.converters.files.spacing import find_zone
from pp_inertia.converters.files.table import check_table_size
from pp_inertia.converters.files.text import FilePath
from pp_inertia.converters.files.timeline import time_role
from pp_inertia.converters.files.units import UnitTable, is_taken, store_unit_data, table_named
from pp_inertia.converters.files.writing import Value, Worksheet, check_page_size, workbook_bytes
from pp_inertia.converters.inputs.columns import as_numbers, as_texts
from pp_inertia.converters.inputs.frames import Profiles
from pp_inertia.converters.inputs.limits import stored_limits
from pp_inertia.converters.inputs.memory import without_step
from pp_inertia.converters.inputs.profiles import collect_profiles
from pp_inertia.converters.inputs.splits import stored_splits
from pp_inertia.core.columns import Column
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import listing, suggestion
from pp_inertia.core.threads import in_turn

GUIDE = "guide"

_ALWAYS_SHOWN = (("load", "p_mw"), ("sgen", "p_mw"))
_LEFT_OUT = ("q_mvar", "slack")  # a power flow's business
_FIRST = {
    "sgen": (
        "type",
        "in_service",
        "p_mw",
        "scaling",
        "h_s",
        "curtailable",
        "deload",
        "error_mean",
        "error_std",
    ),
    "load": ("in_service", "p_mw", "scaling", "controllable", "min_p_mw", "max_p_mw", *COST_NAMES),
    "storage": (
        "in_service",
        "min_p_mw",
        "max_p_mw",
        "min_e_mwh",
        "max_e_mwh",
        "soc_percent",
        "efficiency",
        "h_max_s",
    ),
}
_USUALLY_FIRST = ("type", "in_service", "min_p_mw", "max_p_mw", "h_s", "h_base_mva", *COST_NAMES)
_INTRODUCTION = (
    "Fill in what you know and save. Pass it to pp-inertia with --workbook, or in Python to read_workbook.",
    "A sheet such as gen has a row per element. An empty cell leaves the net's value; it is not zero.",
    "A sheet such as load.p_mw is a profile, with a row per step. Fill a column whole or leave it empty.",
    "Steps are an hour long. For another length, head the first column 'time' and give it timestamps.",
    "For another profile, add a sheet named after its table and column, such as gen.in_service.",
    "The sheet limits holds rules such as an interface or a fuel budget, with a row for each element in one.",
    "The sheet splits holds parts of the grid that may be cut off, with a row for each bus inside one.",
)


def unit_pages(net: pandapowerNet) -> list[Worksheet]:
    pages = []
    for et in (et for et in (*COST_TABLES, *GRID_TABLES) if len(net[et]) and et != "switch"):
        table, specs = with_costs(net, et), study_columns(et)
        order = dict.fromkeys([*_FIRST.get(et, _USUALLY_FIRST), *specs])
        shown = [specs[name] for name in order if name in specs and name not in _LEFT_OUT]
        columns: dict[str, list[Value]] = {
            "index": [int(index) for index in table.index],
            "name": list(ElementNames(net, [et]).names.values()),
            **{spec.name: _cells(table.get(spec.name), spec) for spec in shown},
        }
        hints = {
            spec.name: f"{_plain(spec.meaning)}{f' [{spec.unit}]' if spec.unit else ''}" for spec in shown
        }
        pages.append(Worksheet(et, columns, frozen=2, hints=hints))
    return pages


def profile_pages(net: pandapowerNet, profiles: Profiles, steps: int, path: str) -> list[Worksheet]:
    keys = [
        key
        for key in dict.fromkeys([*_ALWAYS_SHOWN, *FILE_KEYS])
        if key in profiles or (key in _ALWAYS_SHOWN and len(net[key[0]]))
    ]
    steps = next((len(frame) for frame in profiles.values()), steps)
    shown = {key: net[key[0]].index if key in _ALWAYS_SHOWN else profiles[key].columns for key in keys}
    for elements in shown.values():
        check_page_size(steps + 1, len(elements) + 1, path)
    check_table_size(steps, steps * sum(len(elements) + 1 for elements in shown.values()), path)
    timed = [frame.index for frame in profiles.values() if isinstance(frame.index, pd.DatetimeIndex)]
    pages = []
    for (et, variable), indices in shown.items():
        frame = profiles.get((et, variable), pd.DataFrame(index=timed[0] if timed else range(steps)))
        elements, spec = ElementNames(net, [et]), file_columns(et)[variable]
        columns = _time_column(frame.index, elements)
        columns |= {_heading(elements, (et, int(index))): _cells(frame.get(index), spec) for index in indices}
        pages.append(Worksheet(title_of((et, variable)), columns, frozen=1))
    return pages


def limits_page(net: pandapowerNet) -> Worksheet:
    rows: list[dict[str, Value]] = []
    for limit in stored_limits(net):
        bounds = {"low": limit.low, "high": limit.high}
        rule = {"quantity": limit.quantity, "over": limit.over}
        fixed = {side: bound for side, bound in bounds.items() if isinstance(bound, float)}
        members: list[dict[str, Value]] = []
        for et, weights in limit.elements.items():
            elements = ElementNames(net, [et])
            members += [
                {"et": et, "element": _heading(elements, (et, k)), "weight": w} for k, w in weights.items()
            ]
        members[0] |= rule | fixed
        for side, bound in bounds.items():
            members += [
                {"step": t, side: value} for t, value in enumerate(bound if isinstance(bound, tuple) else ())
            ]
        rows += [{"name": limit.name, **row} for row in members]
    return _rule_page(LimitSheet, rows)


def splits_page(net: pandapowerNet) -> Worksheet:
    rows, buses = list[dict[str, Value]](), ElementNames(net, ["bus"])
    for split in stored_splits(net):
        members: list[dict[str, Value]] = [{"buses": _heading(buses, ("bus", bus))} for bus in split.buses]
        members[0] |= {name: limit for name in SplitSheet.numbers if (limit := getattr(split, name))}
        rows += [{"name": split.name, **row} for row in members]
    return _rule_page(SplitSheet, rows)


def _rule_page(sheet: type[RuleSheet], rows: list[dict[str, Value]]) -> Worksheet:
    columns = {heading: [row.get(heading, "") for row in rows] for heading in sheet.headings}
    return Worksheet(f"{sheet.kind}s", columns, frozen=1, hints=sheet.headings)


def guide_page(unit_sheets: list[Worksheet]) -> Worksheet:
    sheets: dict[Column, list[str]] = {}
    for page in unit_sheets:
        specs = file_columns(page.title)
        for name in page.hints:
            sheets.setdefault(specs[name], []).append(page.title)
    columns: dict[str, list[Value]] = {
        "Column": [spec.name for spec in sheets],
        "Sheets": [", ".join(titles) for titles in sheets.values()],
        "Unit": [spec.unit for spec in sheets],
        "Meaning": [_plain(spec.meaning) for spec in sheets],
        "Allowed": [spec.allowed for spec in sheets],
        "If the net has none": [_default(spec) for spec in sheets],
        "May be a profile": ["yes" if spec.profile else "" for spec in sheets],
    }
    return Worksheet(GUIDE, columns, above=_INTRODUCTION)


def _plain(markdown: str) -> str:
    return markdown.replace("`", "")


def _default(spec: Column) -> str:
    if spec.unset or math.isnan(spec.default):
        return _plain(spec.unset)
    if spec.kind == "flag":
        return str(bool(spec.default))
    return "no limit" if math.isinf(spec.default) else f"{spec.default:g}"


def _cells(cells: pd.Series | None, spec: Column) -> list[Value]:
    """What is not a value of its column is shown as it is, for the user to mend."""
    if cells is None:
        return []
    if spec.kind == "text":
        return [str(text) for text in as_texts(cells)]
    numbers, wrong = as_numbers(cells)
    shown: list[Value] = []
    for cell, number, is_wrong in zip(cells, numbers.tolist(), wrong, strict=True):
        if is_wrong or not math.isfinite(number):
            shown.append(str(cell) if is_wrong or math.isinf(number) else "")
        else:
            shown.append(bool(number) if spec.kind == "flag" and number in (0, 1) else number)
    return shown


def _time_column(index: pd.Index, elements: ElementNames) -> dict[str, list[Value]]:
    heading = "time" if isinstance(index, pd.DatetimeIndex) else "step"
    if elements.is_name(heading):
        heading = {"time": "timestamp", "step": "time step"}[heading]
    if not isinstance(index, pd.DatetimeIndex):
        return {heading: list(range(len(index)))}
    if index.tz is None:
        return {heading: list(index.to_pydatetime())}
    return {heading: [stamp.isoformat(" ") for stamp in index]}  # a cell of Excel's has no time zone


def _heading(elements: ElementNames, element: Element) -> str:
    """The name, where it reads back as this element and nothing else."""
    name = elements.names[element]
    try:
        usable = name.isprintable() and not fold(split_unit(name)[0]).isdecimal() and not time_role(name)
        return name if usable and elements.find(name) == element else f"index={element[1]}"
    except NoMatch:
        return f"index={element[1]}"


@in_turn
def write_template(net: pandapowerNet, path: FilePath, steps: int = 24) -> None:
    """Write an .xlsx workbook of the net's elements, profiles, limits and splits, for `read_workbook`.

    Parameters
    ----------
    net
        The pandapower net, which is not changed.
    path
        The workbook to write, whole or not at all.
    steps
        The number of empty rows in the profile sheets. A net that has profiles shows those instead.
    """
    if isinstance(steps, bool) or not isinstance(steps, Integral) or steps < 1:
        raise InputError(f"steps must be a whole number of at least 1, not {steps!r}")
    if not str(path).lower().endswith(".xlsx"):
        raise InputError(f"{path}: the template is an Excel workbook, so its name must end in .xlsx")
    profiles, inputs = costs_by_element(net, collect_profiles(net)), without_step(net)
    units = unit_pages(inputs)
    series = profile_pages(inputs, profiles, steps, str(path))
    write_bytes(
        path, workbook_bytes([guide_page(units), *units, *series, limits_page(inputs), splits_page(inputs)])
    )


@in_turn
def read_workbook(
    net: pandapowerNet,
    path: FilePath,
    *,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
) -> None:
    """Read a filled-in template: ``limits``, ``splits``, and the likes of ``gen`` or ``load.p_mw``.

    Empty cells of unit data and wholly empty profile columns leave the net's values.

    Parameters
    ----------
    net
        The pandapower net. After an error it is as it was.
    path
        The .xlsx workbook.
    decimal
        `"."` or `","`, if the numbers do not show it.
    dayfirst
        Whether 01/02/2024 is in February, if the dates do not show it.
    timezone
        The zone whose clock the timestamps keep, such as `"Europe/Berlin"`.
    """
    spelling = Spelling(decimal, dayfirst, find_zone(timezone))
    with reading_into(net) as reading:
        sheets = open_sheets(path, prefer=is_taken)
        if not is_taken(sheets[0].title or ""):
            raise InputError(f"{path}: expected a workbook with sheets named like gen or load.p_mw")
        present: Profiles = {}
        with suppress(InputError):  # the workbook may be what mends them
            present = costs_by_element(net, collect_profiles(net))
        frames = []
        for sheet in sheets:
            if key := profile_key(sheet.title or ""):
                table = ProfileTable(reading, sheet, key)
                frames.append((table, _news(table.read(spelling, skip_empty=True), present.get(key))))
            elif rules := rule_sheet(sheet.title or ""):
                _read_rules(rules(reading, sheet), decimal)
            elif (units := UnitTable(reading, sheet, table_named(sheet.title or ""))).is_aside:
                reading.notes.append(f"{sheet.source}: not read, since it has none of our columns")
            else:
                store_unit_data(reading, units, decimal)
        store_profiles(reading, frames)
        known = [*COST_TABLES, *GRID_TABLES, "limits", "splits", *map(title_of, FILE_KEYS)]
        reading.notes += [
            f"{path}: sheet {title!r} was not read, since its name is not known{suggestion(title, known)}"
            for title in sheets[0].titles
            if title != GUIDE and not is_taken(title)
        ]


def _read_rules(sheet: RuleSheet, decimal: str | None) -> None:
    if sheet.table.rows and (kept := sheet.store(decimal)):
        sheet.reading.notes.append(
            f"{sheet.table.sheet.source}: the net keeps its other {sheet.kind}s, {listing(kept)}"
        )


def _news(frame: pd.DataFrame | None, present: pd.DataFrame | None) -> pd.DataFrame | None:
    """The columns that differ from the net's, which may come from a controller and should stay so."""
    if frame is None or present is None or list(frame.index) != list(present.index):
        return frame
    before = present.reindex(columns=frame.columns).to_numpy(dtype=float)
    return frame.loc[:, ~np.isclose(frame.to_numpy(), before, rtol=SAME_NUMBER, atol=0).all(axis=0)]
