"""A RAW file's sections as tables, under the field names of PSS/E's manual."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import pandas as pd

from pp_inertia.converters.formats.psse.records import Line, is_quoted, is_unclosed, plain, split_line
from pp_inertia.converters.formats.records import Records, Source

VERSIONS = range(29, 37)
_EXPECTED = "a RAW file of version 29 to 36; PSS/E saves a case in any of them"
_CASE = re.compile(r"\s*(@!.*\n\s*)*[01][ \t]*[, \t]\s*\d+\.?\d*[ \t]*([,/\n]|[ \t]+[\d/])")
_NAMED_VERSION = re.compile(r"PSS\S{0,4}E[- ](\d\d)\b", re.IGNORECASE)
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_SECTIONS = (
    *("bus", "load", "fixed shunt", "machine", "branch", "switching device", "transformer", "area"),
    *("two-terminal DC line", "VSC DC line", "impedance correction", "multi-terminal DC line"),
    *("multi-section line", "zone", "inter-area transfer", "owner", "FACTS device", "switched shunt"),
)
_NOT_NEEDED = re.compile(r"BEGIN .*(DROOP|RATING|LOAD TYPE)")  # sections of version 36
_WHOLE_FIELDS = "IDE AREA ZONE OWNER SCALE INTRPT STATUS STAT ST IREG O1 COD CONT NTP TAB"
_REAL_FIELDS = """
    BASKV VM VA GL BL PL QL IP IQ YP YQ DGENP PG QG QT QB VS MBASE ZR ZX RT XT GTAP PT PB R X B
    RATEA RATEB RATEC R1-2 X1-2 SBASE1-2 R2-3 X2-3 R3-1 X3-1 WINDV NOMV ANG RDC SETVL VSCHD DCSET BINIT
"""
_WHOLE, _REAL = set(_WHOLE_FIELDS.split()), set(_REAL_FIELDS.split())
_ANY = "..."  # ends a layout that does not list every field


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


def _sections(version: int) -> list[str]:
    """Before version 31, fixed shunts stand in the bus records, and switched ones come earlier."""
    names = [name for name in _SECTIONS if version >= 34 or name != "switching device"]
    if version < 31:
        names.remove("fixed shunt")
        names.insert(names.index("impedance correction"), names.pop())
    return names


def _layouts(version: int) -> dict[str, list[str]]:
    """The fields on each line of a record."""

    def since(first: int, fields: str) -> str:
        return fields * (version >= first)

    rates, node, more = "RATEA RATEB RATEC" + since(34, " _" * 9), since(35, "_"), since(34, _ANY)
    winding = f"WINDV NOMV ANG {rates} COD CONT {node} RMA RMI VMA VMI NTP TAB {_ANY}"
    converter = f"IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS {_ANY}"
    bus = "GL BL AREA ZONE VM VA OWNER" if version < 31 else "AREA ZONE OWNER VM VA NVHI NVLO _ _"
    generation = since(34, f"DGENP DGENQ DGENF {_ANY}")
    shunt = f"{since(35, 'ID')} MODSW {since(32, 'ADJM STAT')} VSWHI VSWLO SWREG {node} {since(30, '_')}"
    return {
        "bus": [f"I NAME BASKV IDE {bus}"],
        "load": [f"I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT {generation}"],
        "fixed shunt": [f"I ID STATUS GL BL {more}"],
        "machine": [
            f"I ID PG QG QT QB VS IREG {node} MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB {since(35, 'BASLOD')} "
            f"{_OWNERS} WMOD _ {more}"
        ],
        "branch": [
            f"I J CKT R X B {since(34, 'NAME')} {rates} GI BI GJ BJ ST {since(36, 'BYPASS')} "
            f"{since(31, 'MET')} LEN {_OWNERS}"
        ],
        "switching device": [f"I J CKT X {rates} STAT NSTAT MET STYPE NAME"],
        "transformer": [
            f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} VECGRP ZCOD",
            "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 _ _",
            *[winding] * 3,
        ],
        "two-terminal DC line": [f"NAME MDC RDC SETVL VSCHD VCMOD RCOMP {_ANY}", *[f"IBUS {_ANY}"] * 2],
        "VSC DC line": [f"NAME MDC RDC {_ANY}", converter, converter],
        "multi-terminal DC line": [f"NAME NCONV NDCBS NDCLN MDC {_ANY}"],
        "FACTS device": [f"NAME I J MODE {_ANY}"],
        "switched shunt": [f"I {shunt} RMIDNT BINIT {_ANY}"],
    }


def parse_raw(text: str, source: Source) -> RawCase:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if not line.lstrip().startswith("@!")]
    start = next((k for k, (_, line) in enumerate(lines) if line.strip()), None)
    if start is None:
        raise source.error("", "it is empty")
    first, body = split_line(*lines[start]), lines[start + 3 :]  # after the two lines of title
    names = ["IC", "SBASE", "REV", "_", "_", "BASFRQ"]
    cells = dict(zip(names, map(plain, first.fields), strict=False))
    header = Records(source, "case", pd.DataFrame([cells]), [f"line {first.number}"])
    header.refuse(header.number("IC", 0.0) != 0, "IC", "0, a whole case and not changes to another")
    if header.number("REV", 0.0)[0] == 0 and len(first.fields) <= len(names):
        version = _version_by_layout(first, body, source)
        source.notes.append(f"the header has no version; by its layout the file is read as version {version}")
    else:
        version = int(header.among("REV", VERSIONS, _EXPECTED)[0])
    reader = _Reader(body, version, source, last=lines[-1][0] - (not lines[-1][1]))
    return RawCase(source, header, reader.tables())


def _data(body: list[tuple[int, str]]) -> Iterator[Line]:
    """Some market operators end a section with a quoted 0."""
    lines = (line for line in (split_line(*each) for each in body) if line.fields)
    return (line._replace(fields=["0"]) if line.fields == ["'0'"] else line for line in lines)


def _is_setting(line: Line) -> bool:
    return bool(re.fullmatch("[A-Za-z]{2,}", line.fields[0]))


def _version_by_layout(header: Line, body: list[tuple[int, str]], source: Source) -> int:
    """From the first record of each of the first sections, and the version that a comment names."""
    named = int(found[1]) if (found := _NAMED_VERSION.search(header.comment or "")) else 0
    firsts: list[list[str]] = []  # [] for an empty section
    begun = False
    for line in _data(body):
        if not begun:
            firsts.append([] if line.fields[0] == "0" else line.fields)
        begun = line.fields[0] != "0"
        if len(firsts) > 6:
            break
    buses, _, third, fourth, fifth = (*firsts, *[[]] * 5)[:5]
    if firsts and (not buses or not buses[0].isdecimal()):  # system-wide data come first
        if named in VERSIONS and named >= 34:
            return named
        if not fifth or is_quoted(fifth[0]):
            return 36
        return 35 if fifth[8:9] == ["0"] else 34  # a machine's regulated node, or its MBASE
    loads_in_buses = len(buses) > 1 and not is_quoted(buses[1]) and any(map(is_quoted, buses[2:]))
    ratios_in_branches = len(third) > 5 and len(fourth) > 15 and not fourth[13].isdecimal()
    if 0 < named < VERSIONS[0] or loads_in_buses or ratios_in_branches:
        raise source.error(f"line {header.number}", f"it is of a version before 29, expected {_EXPECTED}")
    if len(third) > 5:  # machines, where fixed shunts have five fields
        return 29 if named == 29 else 30
    return named if named in (31, 32) else 33


class _Reader:
    def __init__(self, body: list[tuple[int, str]], version: int, source: Source, last: int) -> None:
        self.version, self.source, self.last = version, source, last
        self.layouts = {kind: [each.split() for each in lines] for kind, lines in _layouts(version).items()}
        self.lines = _data(body)
        self.ahead = next(self.lines, None)
        self.rows: dict[str, list[tuple[list[str], Line]]] = defaultdict(list)  # each with its layout
        self.corrections: dict[str, tuple[str, list[tuple[float, complex]]]] = {}  # by place

    def tables(self) -> dict[str, Records]:
        self._skip_settings()
        announced = ""
        for kind in _sections(self.version):
            if kind == "switching device" and "BEGIN TRANSFORMER" in announced:
                continue
            if self.version < 31 and not self.ahead and "END OF FACTS" in announced:
                break  # its last section, though the end of an earlier one was left out
            while _NOT_NEEDED.search(announced) or self._unannounced_before(kind, announced):
                while (line := self._next(kind)).fields[0] != "0":
                    pass
                announced = (line.comment or "").upper() or "BEGIN"
            while (line := self._next(kind)).fields[0] != "0":
                if line.fields[0].upper() == "Q":
                    return self._records()
                self._record(kind, line)
            announced = (line.comment or "").upper()
        rest = chain([self.ahead] if self.ahead else [], self.lines)
        if unread := next((line for line in rest if line.fields[0].upper() not in ("0", "Q")), None):
            self.source.notes.append(
                f"GNE devices, induction machines and substations are not read (from line {unread.number})"
            )
        return self._records()

    def _unannounced_before(self, kind: str, announced: str) -> bool:
        """In version 36, a section of named records stands before the machines and before the branches."""
        if self.version < 36 or kind not in ("machine", "branch") or "BEGIN" in announced or not self.ahead:
            return False
        return self.ahead.fields[0] == "0" or is_quoted(self.ahead.fields[0])

    def _skip_settings(self) -> None:
        """The system-wide data, where there are any: lines that begin with a word, then a 0."""
        while self.version >= 34 and self.ahead and _is_setting(self.ahead):
            self.ahead = next(self.lines, None)
        if self.version >= 34 and self.ahead and self.ahead.fields[0] == "0":
            self.ahead = next(self.lines, None)

    def _next(self, kind: str) -> Line:
        if (line := self.ahead) is None:
            raise self.source.error(f"line {self.last}", f"the file ends in the {kind} data; it is cut short")
        self.ahead = next(self.lines, None)
        if any(map(is_unclosed, line.fields)):
            raise self.source.error(f"line {line.number} ({kind})", "a quote is not closed")
        return line

    def _record(self, kind: str, first: Line) -> None:
        if kind == "impedance correction":
            self.corrections[_place(kind, first)] = (first.fields[0], list(self._correction(first)))
            return
        for position, layout in enumerate(self._layout_of(kind, first.fields), 1):
            line = first if position == 1 else self._next(kind)
            if position > 1 and ((line.fields == ["0"] and line.comment) or line.fields[0].upper() == "Q"):
                raise self.source.error(_place(kind, first), "a line of this record is missing")
            self.rows[kind if position == 1 else f"{kind} {position}"].append((layout, line))
        if kind == "multi-terminal DC line":
            counts = self._table(kind, self.rows[kind][-1:])
            for _ in range(sum(counts.whole(name)[0] for name in ("NCONV", "NDCBS", "NDCLN"))):
                self._next(kind)

    def _layout_of(self, kind: str, fields: list[str]) -> list[list[str]]:
        """Some records tell by a quoted name which release's layout they have, whatever the header says."""
        layouts = self.layouts.get(kind, [])
        if kind == "transformer" and (len(fields) < 3 or not fields[2].strip("0")):
            return layouts[:4]  # K = 0: two windings
        if kind == "switching device" and len(fields) > 4 and is_quoted(fields[4]):
            return [["I", "J", "CKT", "X", "RSETNAM", "STAT", "NSTAT", "MET", "STYPE", "NAME"]]
        if kind == "switched shunt":
            at = next((k for k in range(5, min(len(fields), 11)) if is_quoted(fields[k])), None)
            start = {5: "I", 6: "I", 8: "I _ _ STAT", 9: "I _ _ STAT", 10: "I ID _ _ STAT"}.get(
                at or 0, ""
            ).split()
            if at and start:
                return [[*start, *["_"] * (at + 1 - len(start)), "BINIT", _ANY]]
        return layouts

    def _correction(self, line: Line) -> Iterator[tuple[float, complex]]:
        """Real factors on one line, or from version 34 complex ones, six to a line; 0 ends the table."""
        fields = line.fields[1:]
        width = 3 if self.version >= 34 and len(fields) % 3 == 0 else 2
        while True:
            try:
                values = [float(plain(field) or 0) for field in fields]
            except ValueError:
                raise self.source.error(
                    _place("impedance correction", line), "expected only numbers"
                ) from None
            for k in range(0, len(values) - width + 1, width):
                if not (factor := complex(*values[k + 1 : k + width])):
                    return
                yield values[k], factor
            if width == 2 or len(values) < 18:
                return
            line = self._next("impedance correction")
            fields = line.fields

    def _table(self, kind: str, rows: list[tuple[list[str], Line]]) -> Records:
        layouts = {id(layout): layout for layout, _ in rows}
        columns: dict[str, list[str | None]] = {
            name: [None] * len(rows)
            for layout in layouts.values()
            for name in layout
            if name not in ("_", _ANY)
        }
        for k, (layout, line) in enumerate(rows):
            for name, field in zip(layout, line.fields, strict=False):
                if name in columns:
                    columns[name][k] = plain(field)
        return Records(
            self.source, kind, pd.DataFrame(columns, dtype=object), [_place(kind, line) for _, line in rows]
        )

    def _records(self) -> dict[str, Records]:
        for kind, rows in self.rows.items():
            self._look_for_decimal_commas(kind, rows)
        tables = {kind: self._table(kind, rows) for kind, rows in self.rows.items()}
        points = pd.DataFrame(self.corrections.values(), columns=["I", "points"], dtype=object)
        kind = "impedance correction"
        return tables | {kind: Records(self.source, kind, points, list(self.corrections))}

    def _look_for_decimal_commas(self, kind: str, rows: list[tuple[list[str], Line]]) -> None:
        """``300,5`` is two fields, and shifts all after it. One sign of that is a note, and two a refusal."""
        lengths, doubts = sorted(len(line.fields) for _, line in rows), []
        for layout, line in rows:
            if not (pairs := _split_numbers(layout, line)):
                continue
            count, fractions = len(line.fields), [pair for pair in pairs if not pair[1].endswith(",0")]
            too_long = (_ANY not in layout and count > len(layout)) or lengths[-2:] == [count - 1, count]
            spaced = len(re.findall(r",\s", line.text)) > line.text.count(",") / 2 + 1
            shifted = any(
                name in _WHOLE and "." in field for name, field in zip(layout, line.fields, strict=False)
            )
            signs = bool(too_long and fractions) + bool(spaced and (fractions or too_long)) + shifted
            name, text = (fractions or pairs)[0]
            if signs > 1:
                fault = f"{text} seems to have a decimal comma, but a comma ends a field; write a point"
                raise self.source.error(f"{_place(kind, line)}, {name}", fault)
            if signs:
                doubts.append(
                    f"{_place(kind, line)}: {' or '.join(text for _, text in (fractions or pairs)[:3])}"
                )
        self.source.notes += [
            f"{doubt} is read as two fields; a decimal comma must be a point" for doubt in doubts[:5]
        ]


def _split_numbers(layout: list[str], line: Line) -> list[tuple[str, str]]:
    """The fields of real numbers that are written as digits, a comma and digits."""
    pairs = [
        (name, f"{field},{following}")
        for name, field, following in zip(layout, line.fields, line.fields[1:], strict=False)
        if name in _REAL and following.isdecimal() and field.lstrip("+-").isdecimal()
    ]
    return [pair for pair in pairs if re.search(rf"(?<![\w.]){re.escape(pair[1])}(?![\w.])", line.text)]


def _place(kind: str, line: Line) -> str:
    return f"line {line.number} ({kind.rstrip('2345 ')})"
