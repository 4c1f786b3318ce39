"""MATPOWER's matrices as tables, under the field names that PowerModels gives their columns."""

from dataclasses import dataclass, field

import pandas as pd

from pp_inertia.converters.formats.matlab_text import Matrix
from pp_inertia.converters.formats.network import note_unknown
from pp_inertia.converters.formats.records import Records, Source

# The columns before the bar are required.
_COLUMNS = {
    "bus": "bus_i bus_type pd qd gs bs area vm va base_kv zone vmax vmin |",
    "gen": "gen_bus pg qg qmax qmin vg mbase gen_status pmax pmin | "
    "pc1 pc2 qc1min qc1max qc2min qc2max ramp_agc ramp_10 ramp_30",
    "branch": "f_bus t_bus br_r br_x br_b rate_a rate_b rate_c tap shift br_status | angmin angmax",
    "dcline": "f_bus t_bus br_status pf pt qf qt vf vt pminf pmaxf qminf qmaxf qmint qmaxt loss0 loss1 |",
    "gencost": "model startup shutdown ncost |",
    "dclinecost": "model startup shutdown ncost |",
    "genthermal": "type_thermal UT DT inistate initialpower ramp_up ramp_down startup_limit shutdown_limit "
    "startup1 startup2 startup3 startupdelay1 startupdelay2 startupdelay3 |",
    "storage": "storage_bus ps qs energy energy_rating charge_rating discharge_rating charge_efficiency "
    "discharge_efficiency thermal_rating qmin qmax r x p_loss q_loss status |",
    "switch": "f_bus t_bus psw qsw state thermal_rating status |",
}
_OLD_STORAGE = (
    "storage_bus energy energy_rating charge_rating discharge_rating charge_efficiency discharge_efficiency "
    "thermal_rating qmin qmax r x p_loss status |"
)


@dataclass
class MatpowerCase:
    """Remembers which fields have been asked for."""

    fields: dict[str, Matrix]
    source: Source
    read: set[str] = field(default_factory=set)

    def scalar(self, name: str) -> object:
        self.read.add(name)
        if name not in self.fields:
            return None
        rows = self.fields[name].rows
        return rows[0][0] if [len(row) for row in rows] == [1] else rows

    def table(self, kind: str) -> Records:
        self.read.add(kind)
        matrix = self.fields.get(kind, Matrix())
        width = len(matrix.rows[0]) if matrix.rows else 0
        required, optional = (_OLD_STORAGE if (kind, width) == ("storage", 14) else _COLUMNS[kind]).split("|")
        places = [f"mpc.{kind} row {row + 1}" for row in range(len(matrix.rows))]
        if matrix.lines:
            places = [f"line {line} ({place})" for line, place in zip(matrix.lines, places, strict=True)]
        if 0 < width < len(required.split()):
            raise self.source.error(places[0], f"it has {width} columns, expected {len(required.split())}")
        names = (required + optional).split()[:width]
        cells = pd.DataFrame([row[: len(names)] for row in matrix.rows], columns=names)
        extra = self._extra_columns(kind, len(cells))
        note_unknown(Records(self.source, kind, pd.DataFrame(extra), places))
        return Records(self.source, kind, cells.assign(**extra), places)

    def _extra_columns(self, kind: str, n_rows: int) -> dict[str, list[float | str]]:
        """Names, fuels, and tables such as ``mpc.gen_data`` below a ``%column_names%`` line."""
        labels = {"gentype": "gentype", "genfuel": "genfuel"} if kind == "gen" else {}
        columns = {}
        for name, column in {**labels, f"{kind}_name": "name"}.items():
            cells = [cell for row in self.fields.get(name, Matrix()).rows for cell in row]
            if len(cells) == n_rows > 0:
                columns[column] = cells
                self.read.add(name)
        for name, matrix in self.fields.items():
            fits = len(matrix.rows) == n_rows > 0 and len(matrix.rows[0]) == len(matrix.column_names)
            if name.startswith(f"{kind}_") and fits:
                columns |= dict(
                    zip(matrix.column_names, map(list, zip(*matrix.rows, strict=True)), strict=True)
                )
                self.read.add(name)
        return columns

    def unread(self) -> list[str]:
        names = (name.split(".")[0] for name, matrix in self.fields.items() if matrix.rows)
        return [name for name in dict.fromkeys(names) if name not in self.read]
