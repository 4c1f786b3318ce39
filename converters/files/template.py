"""A workbook of a net's units and profiles to fill in, and its way back into the net."""

from contextlib import suppress
from numbers import Integral

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.files.atomic import write_bytes
from pp_inertia.converters.files.costs import COST_TABLES, costs_by_element
from pp_inertia.converters.files.limit_sheet import LimitSheet
from pp_inertia.converters.files.limits import LIMITS, is_limits, store_limits
from pp_inertia.converters.files.profile_keys import FILE_KEYS, profile_key, title_of
from pp_inertia.converters.files.profile_table import ProfileTable, Spelling
from pp_inertia.converters.files.profiles import store_profiles
from pp_inertia.converters.files.reading import FileReading, reading_into
from pp_inertia.converters.files.source import open_sheets
from pp_inertia.converters.files.spacing import find_zone
from pp_inertia.converters.files.template_pages import (
    GUIDE,
    guide_page,
    limits_page,
    profile_pages,
    unit_pages,
)
from pp_inertia.converters.files.text import FilePath
from pp_inertia.converters.files.unit_table import UnitTable
from pp_inertia.converters.files.units import is_taken, store_unit_data, table_named
from pp_inertia.converters.files.values import SAME_NUMBER
from pp_inertia.converters.files.workbook_out import workbook_bytes
from pp_inertia.converters.inputs.frames import Profiles
from pp_inertia.converters.inputs.memory import without_step
from pp_inertia.converters.inputs.profiles import collect_profiles
from pp_inertia.core.errors import InputError
from pp_inertia.core.problems import listing, suggestion
from pp_inertia.core.threads import in_turn


@in_turn
def write_template(net: pandapowerNet, path: FilePath, steps: int = 24) -> None:
    """Write an .xlsx workbook of the net's elements, profiles and limits, for `read_workbook`.

    The profile sheets have `steps` empty rows, unless the net has profiles: then they show those.
    """
    if isinstance(steps, bool) or not isinstance(steps, Integral) or steps < 1:
        raise InputError(f"steps must be a whole number of at least 1, not {steps!r}")
    if not str(path).lower().endswith(".xlsx"):
        raise InputError(f"{path}: the template is an Excel workbook, so its name must end in .xlsx")
    profiles, inputs = costs_by_element(net, collect_profiles(net)), without_step(net)
    units = unit_pages(inputs)
    series = profile_pages(inputs, profiles, steps, str(path))
    write_bytes(path, workbook_bytes([guide_page(units), *units, *series, limits_page(inputs)]))


@in_turn
def read_workbook(
    net: pandapowerNet,
    path: FilePath,
    *,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
) -> None:
    """Read every sheet of a filled-in template: those named like ``gen`` or ``load.p_mw``, and ``limits``.

    Empty cells of unit data and wholly empty profile columns leave the net's values. The arguments are
    those of `read_profile`. After an error the net is as it was.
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
            elif is_limits(sheet.title or ""):
                _read_limits(reading, LimitSheet(reading, sheet), decimal)
            else:
                store_unit_data(reading, UnitTable(reading, sheet, table_named(sheet.title or "")), decimal)
        store_profiles(reading, frames)
        known = [*COST_TABLES, LIMITS, *map(title_of, FILE_KEYS)]
        reading.notes += [
            f"{path}: sheet {title!r} was not read, since its name is not known{suggestion(title, known)}"
            for title in sheets[0].titles
            if title != GUIDE and not is_taken(title)
        ]


def _read_limits(reading: FileReading, sheet: LimitSheet, decimal: str | None) -> None:
    if sheet.table.rows and (kept := store_limits(reading, sheet, decimal)):
        reading.notes.append(f"{sheet.table.sheet.source}: the net keeps its other limits, {listing(kept)}")


def _news(frame: pd.DataFrame | None, present: pd.DataFrame | None) -> pd.DataFrame | None:
    """The columns that differ from the net's, which may come from a controller and should stay so."""
    if frame is None or present is None or list(frame.index) != list(present.index):
        return frame
    before = present.reindex(columns=frame.columns).to_numpy(dtype=float)
    return frame.loc[:, ~np.isclose(frame.to_numpy(), before, rtol=SAME_NUMBER, atol=0).all(axis=0)]
