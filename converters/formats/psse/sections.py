"""A RAW file's sections as tables, under the field names of PSS/E's manual."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from pp_inertia.converters.formats.psse.records import Line, is_quoted, is_unclosed, plain, split_line
from pp_inertia.converters.formats.records import Records, Source

VERSIONS = (32, 33, 34, 35)
_CASE = re.compile(r"\s*(@!.*\n\s*)*[01][ \t]*[, \t]\s*\d+\.?\d*[ \t]*([,/\n]|[ \t]\d)")
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_SECTIONS = (
    *("bus", "load", "fixed shunt", "machine", "branch", "switching device", "transformer", "area"),
    *("two-terminal DC line", "VSC DC line", "impedance correction", "multi-terminal DC line"),
    *("multi-section line", "zone", "inter-area transfer", "owner", "FACTS device", "switched shunt"),
)
Row = dict[str, object]


@dataclass(frozen=True)
class RawCase:
    """A record of several lines has a table for each: "transformer", "transformer 2" and so on."""

    source: Source
    header: Records
    tables: dict[str, Records]

    def __getitem__(self, kind: str) -> Records:
        return self.tables.get(kind, Records(self.source, kind, pd.DataFrame(), []))


def is_raw(text: str) -> bool:
    """Whether the text begins as a RAW file of any version does."""
    return bool(_CASE.match(text))


def _layouts(version: int) -> dict[str, list[str]]:
    """The fields on each line of a record, as far as the last that is read."""
    rates = "RATEA RATEB RATEC" + " _" * 9 * (version >= 34)
    name, node, base_load = "NAME" * (version >= 34), "_" * (version >= 35), "BASLOD" * (version >= 35)
    winding = f"WINDV NOMV ANG {rates} COD CONT {node} RMA RMI VMA VMI NTP TAB"
    converter = "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS"
    return {
        "bus": ["I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO"],
        "load": ["I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENF"],
        "fixed shunt": ["I ID STATUS GL BL"],
        "machine": [
            f"I ID PG QG QT QB VS IREG {node} MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB {base_load} "
            f"{_OWNERS} WMOD"
        ],
        "branch": [f"I J CKT R X B {name} {rates} GI BI GJ BJ ST"],
        "switching device": [f"I J CKT X {rates} STAT NSTAT MET STYPE NAME"],
        "transformer": [
            f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} VECGRP ZCOD",
            "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1",
            *[winding] * 3,
        ],
        "two-terminal DC line": ["NAME MDC RDC SETVL VSCHD VCMOD RCOMP", "IBUS", "IBUS"],
        "VSC DC line": ["NAME MDC RDC", converter, converter],
        "multi-terminal DC line": ["NAME NCONV NDCBS NDCLN MDC"],
        "FACTS device": ["NAME I J MODE"],
        "switched shunt": [f"I {'ID' * (version >= 35)} MODSW ADJM STAT VSWHI VSWLO SWREG {node} _ _ BINIT"],
    }


def parse_raw(text: str, source: Source) -> RawCase:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if not line.lstrip().startswith("@!")]
    start = next((k for k, (_, line) in enumerate(lines) if line.strip()), None)
    if start is None:
        raise source.error("", "it is empty")
    header = _header(split_line(*lines[start]), source)
    body = (split_line(*line) for line in lines[start + 3 :])  # after the two lines of title
    reader = _Reader(deque(line for line in body if line.fields), int(header.whole("REV")[0]), source)
    reader.last = lines[-1][0] - (not lines[-1][1])
    return RawCase(source, header, reader.tables())


def _header(line: Line, source: Source) -> Records:
    cells = dict(zip(["IC", "SBASE", "REV", "_", "_", "BASFRQ"], map(plain, line.fields), strict=False))
    header = Records(source, "case", pd.DataFrame([cells]), [f"line {line.number}"])
    header.refuse(header.number("IC", 0.0) != 0, "IC", "0, a whole case and not changes to another")
    header.among("REV", VERSIONS, "a RAW file of version 32 to 35; PSS/E saves a case in any of them")
    return header


class _Reader:
    def __init__(self, lines: deque[Line], version: int, source: Source) -> None:
        self.lines, self.version, self.source = lines, version, source
        self.layouts, self.last = _layouts(version), 0
        self.rows: dict[str, list[tuple[str, Row]]] = {}

    def tables(self) -> dict[str, Records]:
        self._skip_settings()
        announced = ""
        for kind in _SECTIONS:
            if kind == "switching device" and (self.version < 34 or "BEGIN TRANSFORMER" in announced):
                continue
            while (line := self._next(kind)).fields[0] != "0":
                if line.fields[0].upper() == "Q":
                    return self._records()
                self._record(kind, line)
            announced = (line.comment or "").upper()
        if rest := [line.number for line in self.lines if line.fields[0].upper() not in ("0", "Q")]:
            self.source.notes.append(
                f"GNE devices, induction machines and substations are not read (from line {rest[0]})"
            )
        return self._records()

    def _skip_settings(self) -> None:
        """The system-wide data, where there are any: lines that begin with a word, then a 0."""
        while self.version >= 34 and self.lines and re.fullmatch("[A-Za-z]{2,}", self.lines[0].fields[0]):
            self.lines.popleft()
        if self.version >= 34 and self.lines and self.lines[0].fields[0] == "0":
            self.lines.popleft()

    def _next(self, kind: str) -> Line:
        if not self.lines:
            raise self.source.error(f"line {self.last}", f"the file ends in the {kind} data; it is cut short")
        line = self.lines.popleft()
        if any(map(is_unclosed, line.fields)):
            raise self.source.error(f"line {line.number} ({kind})", "a quote is not closed")
        return line

    def _record(self, kind: str, first: Line) -> None:
        if kind == "impedance correction":
            self._add(kind, first, {"I": first.fields[0], "points": list(self._correction(first))})
            return
        layouts, fields = self.layouts.get(kind, []), first.fields
        if kind == "transformer" and (len(fields) < 3 or not fields[2].strip("0")):
            layouts = layouts[:4]  # K = 0: two windings
        if kind == "switched shunt" and self.version >= 35 and len(fields) > 9 and is_quoted(fields[9]):
            first = first._replace(fields=[fields[0], "1", *fields[1:]])  # the first releases have no ID
        for position, layout in enumerate(layouts, 1):
            line = first if position == 1 else self._next(kind)
            if position > 1 and ((line.fields == ["0"] and line.comment) or line.fields[0].upper() == "Q"):
                raise self.source.error(f"line {first.number} ({kind})", "a line of this record is missing")
            cells: Row = dict(zip(layout.split(), map(plain, line.fields), strict=False))
            self._add(kind if position == 1 else f"{kind} {position}", line, cells)
        if kind == "multi-terminal DC line":
            counts = self._table(kind, self.rows[kind][-1:])
            for _ in range(sum(counts.whole(name)[0] for name in ("NCONV", "NDCBS", "NDCLN"))):
                self._next(kind)

    def _correction(self, line: Line) -> Iterator[tuple[float, complex]]:
        """Real factors on one line, or from version 34 complex ones, six to a line; 0 ends the table."""
        fields = line.fields[1:]
        width = 3 if self.version >= 34 and len(fields) % 3 == 0 else 2
        while True:
            try:
                values = [float(plain(field) or 0) for field in fields]
            except ValueError:
                place = f"line {line.number} (impedance correction)"
                raise self.source.error(place, "expected only numbers") from None
            for k in range(0, len(values) - width + 1, width):
                if not (factor := complex(*values[k + 1 : k + width])):
                    return
                yield values[k], factor
            if width == 2 or len(values) < 18:
                return
            line = self._next("impedance correction")
            fields = line.fields

    def _add(self, kind: str, line: Line, cells: Row) -> None:
        place = f"line {line.number} ({kind.rstrip('2345 ')})"
        self.rows.setdefault(kind, []).append((place, cells))

    def _table(self, kind: str, rows: list[tuple[str, Row]]) -> Records:
        places, cells = zip(*rows, strict=True)
        return Records(self.source, kind, pd.DataFrame(list(cells), dtype=object), places)

    def _records(self) -> dict[str, Records]:
        return {kind: self._table(kind, rows) for kind, rows in self.rows.items()}
