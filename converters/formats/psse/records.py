"""The free format of PSS/E's files, and the records of a DYR file with the parameters that are read."""

import math
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pp_inertia.converters.files.text import FilePath, check_size, read_text
from pp_inertia.converters.formats.records import Source
from pp_inertia.core.errors import InputError

MAX_BYTES, MAX_LINES, _LONGEST_LINE = 100_000_000, 1_000_000, 10_000  # the largest grids take half of this
# A quote inside a text is doubled. One that is not, as in 'O'NEILL', closes the text only before a separator.
_TEXT = "|".join(rf"{q}(?:{q}{q}|[^{q}])*{q}(?=[\s,/]|$)|{q}.*?{q}(?=[\s,/]|$)" for q in "'\"")
_FIELD = re.compile(rf"\s*(?:(/)|,|({_TEXT}|[^\s,/]+)\s*,?)")
_FORTRAN_EXPONENT = re.compile(r"[-+]?[\d.]+[dD][-+]?\d+")
_TYPESET = str.maketrans("‘’“”−", "''\"\"-")


class Line(NamedTuple):
    number: int
    fields: list[str]  # texts keep their quotes; a field that is left out is ""
    comment: str | None  # what follows the slash; None if there is no slash
    text: str


def read_file(path: FilePath) -> str:
    """The text of a RAW or DYR file, which takes many times its size once it is split into fields."""
    check_size(path)
    if (size := Path(path).expanduser().stat().st_size) > MAX_BYTES:
        raise InputError(
            f"{path}: the file has {size / 1e6:,.0f} MB and the limit is {MAX_BYTES / 1e6:,.0f} MB."
        )
    text = read_text(path)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path}: the file has more than {MAX_LINES:,} lines, which is the limit.")
    if long := re.search(rf"^.{{{_LONGEST_LINE}}}", text, re.MULTILINE):
        line = text.count("\n", 0, long.start()) + 1
        raise InputError(
            f"{path}, line {line}: it has {_LONGEST_LINE:,} characters or more; is this PSS/E's text?"
        )
    return text


def split_line(number: int, text: str) -> Line:
    fields: list[str] = []
    text = text.translate(_TYPESET).rstrip()
    for match in _FIELD.finditer(text):
        if match[1]:
            return Line(number, fields, text[match.end() :], text)
        fields.append(sys.intern(match[2] or ""))
    return Line(number, fields, None, text)


def is_quoted(field: str) -> bool:
    return field.startswith(("'", '"'))


def is_unclosed(field: str) -> bool:
    return is_quoted(field) and (len(field) < 2 or field[-1] != field[0])


def plain(field: str) -> str:
    """Without quotes and padding, and a number as Python reads it."""
    if is_quoted(field):
        return field[1:-1].replace(field[0] * 2, field[0]).strip()
    return field.lower().replace("d", "e") if _FORTRAN_EXPONENT.fullmatch(field) else field


_ROUND = "Tdo1 Tdo2 Tqo1 Tqo2 H D Xd Xq Xd1 Xq1 Xd2"
_SALIENT = "Tdo1 Tdo2 Tqo2 H D Xd Xq Xd1 Xd2 Xl S10 S12"
# A record has exactly these parameters, or at least these where "..." follows.
MACHINES = {
    "GENCLS": "H D",
    **dict.fromkeys(["GENROU", "GENROE"], f"{_ROUND} Xl S10 S12"),
    **dict.fromkeys(["GENSAL", "GENSAE"], _SALIENT),
    **dict.fromkeys(["GENDCO", "GENTPF", "GENTPJ", "GENTPJ1", "GENTPJU1"], f"{_ROUND} ..."),
    **dict.fromkeys(["GENQEC", "GENQECU", "GENQEJ", "GENQEJU"], f"saturation {_ROUND} Xq2 Xl S10 S12 Kw"),
    "GENTRA": "Tdo1 H D Xd Xq Xd1 ...",
    "CGEN1": "H ...",
}
_STEAM = "K T1 T2 T3 Uo Uc VMAX VMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8"
_DIESEL = "T1 T2 T3 K T4 T5 T6 TD TMAX TMIN"
_GATE = "G0 G1 P1 G2 P2 P3"
GOVERNORS = {
    "TGOV1": "R T1 VMAX VMIN T2 T3 Dt",
    "GAST": "R T1 T2 T3 AT KT VMAX VMIN Dt",
    "IEESGO": "T1 T2 T3 T4 T5 T6 K1 K2 K3 VMAX VMIN",
    "HYGOV": "R r Tr Tf Tg VELM GMAX GMIN Tw At Dt qNL",
    "IEEEG1": f"JBUS M {_STEAM}",
    "WSIEG1": f"JBUS M {_STEAM} db1 err db2 GV1 PGV1 GV2 PGV2 GV3 PGV3 GV4 PGV4 GV5 PGV5 IBLOCK",
    "DEGOV": _DIESEL,
    "DEGOV1": f"feedback {_DIESEL} R TE",
    "PIDGOV": f"feedback R Treg Kp Ki Kd Ta Tb Dt {_GATE} GMAX GMIN Atw Tw Velmax Velmin",
    "WPIDHY": f"Treg Reg Kp Ki Kd Ta Tb Velmax Velmin GMAX GMIN Tw PMAX PMIN Dt {_GATE}",
    "GGOV1": "Rselect Flag R Tpelec maxerr minerr Kpgov Kigov Kdgov Tdgov Vmax Vmin Tact Kturb Wfnl Tb Tc "
    "Teng Tfload Kpload Kiload Ldref Dm Ropen Rclose Kimw Aset Ka Ta Trate db Tsa Tsb Rup Rdown",
}
_WITH_DEAD_BAND = {
    f"{name}{end}": name for name in GOVERNORS if name not in ("WSIEG1", "DEGOV") for end in ("D", "DU")
} | {"IEEEG1SDU": "IEEEG1", "IEEEG1CDU": "IEEEG1"}
GOVERNORS |= {
    variant: f"{GOVERNORS[name]} dbH dbL{' Trate' * (name != 'GGOV1')}"
    for variant, name in _WITH_DEAD_BAND.items()
}
_PARAMETERS = MACHINES | GOVERNORS
_CONVERTER = re.compile(r"REGC|REGFM|WT[34]G|PVGU?\d|DER_?A|GEWTG|GEPVG|CBEST|CSMEST|CSTAT|CSVGN")
# How the models that are not read are told: by their names, or by the code of one that a user wrote.
_KINDS = {
    "converter": (_CONVERTER, "101"),
    "machine": (re.compile(r"C?GEN|CIMTR|FRECHG|WT[12]G"), "1"),
    "governor": (
        re.compile(
            r".*GOV|GAST|IEEEG\d|IEESGO|CRCMGV|SHAF25|TURCZT|TWDM|URCSCT|URGS3T|WSHY|HYG|H6[BE]|CCBT|G.WSCC"
        ),
        "5",
    ),
}
_COMMENT = ("@!", "!", "#")


@dataclass(frozen=True)
class Record:
    source: Source
    line: int
    model: str
    fields: list[str]  # the bus, the id, then the parameters
    kind: str  # one of `_KINDS`, or "" for any other model

    @property
    def family(self) -> str:
        """The model, without the suffix of its variant with a dead band."""
        return _WITH_DEAD_BAND.get(self.model, self.model)

    @property
    def is_read(self) -> bool:
        return self.kind == "converter" or self.model in _PARAMETERS

    def error(self, fault: str, name: str = "") -> Exception:
        return self.source.error(f"line {self.line} ({self.model}){f', {name}' * bool(name)}", fault)

    def machine(self) -> tuple[int, str]:
        if len(self.fields) < 2 or not self.fields[0].isdecimal():
            raise self.error("expected the number of a bus before the model, and a machine's id after it")
        return int(self.fields[0]), self.fields[1].upper() or "1"

    def partner(self) -> tuple[int, str] | None:
        """The low-pressure machine of a cross-compound unit."""
        bus = int(self.parameters().get("JBUS", 0))
        return (bus, self.fields[3].upper()) if bus else None

    def parameters(self) -> dict[str, float]:
        names, given = _PARAMETERS[self.model].removesuffix(" ...").split(), self.fields[2:]
        if self.model in _WITH_DEAD_BAND and names[0] == "JBUS" and len(given) == len(names) - 2:
            names = names[2:]  # a single shaft
        if len(given) < len(names) or (len(given) > len(names) and "..." not in _PARAMETERS[self.model]):
            raise self.error(f"it has {len(given)} parameters, expected {len(names)}")
        return {
            name: self._number(name, text) for name, text in zip(names, given, strict=False) if name != "M"
        }

    def _number(self, name: str, text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        signed = not (name in ("H", "R", "r", "K") or name.startswith("T")) or name in ("TMAX", "TMIN")
        if not math.isfinite(value) or (value < 0 and not signed):
            raise self.error(f"got {text!r:.60}, expected a number{'' if signed else ' ≥ 0'}", name)
        return value


def parse_dyr(text: str, source: Source) -> Iterator[Record]:
    fields: list[str] = []
    start = 0
    for number, content in enumerate(text.split("\n"), 1):
        if content.lstrip().startswith(_COMMENT):
            continue
        line = split_line(number, content)
        if any(map(is_unclosed, line.fields)):
            raise source.error(f"line {number}", "a quote is not closed")
        if fields and len(line.fields) > 1 and _begins_record(line.fields[1]):
            raise source.error(
                f"line {start}", f"no slash ends this record before the next, on line {number}"
            )
        start = start if fields else number
        fields += [field for field in line.fields if field]
        if line.comment is not None and fields:
            if fields != ["0"]:
                yield _record(fields, start, source)
            fields = []
    if fields and [field.upper() for field in fields] != ["Q"]:
        raise source.error(f"line {start}", "no slash ends this record; the file may be cut short")


def _begins_record(second: str) -> bool:
    name = plain(second).upper()
    return name in _PARAMETERS or name == "USRMDL" or (is_quoted(second) and bool(_CONVERTER.match(name)))


def _record(quoted: list[str], line: int, source: Source) -> Record:
    fields = [plain(field) for field in quoted]
    if len(fields) < 2 or not re.match("[A-Za-z]", fields[1]):
        raise source.error(f"line {line}", "expected a bus, then the name of a model; is this a DYR file?")
    model, user_kind = fields.pop(1).upper(), ""
    if model == "USRMDL" and len(fields) >= 9:  # its name and six codes stand before its parameters
        model, user_kind = fields[2].upper(), fields[3]
        del fields[2:9]
    kind = next(
        (kind for kind, (names, code) in _KINDS.items() if names.match(model) or user_kind == code), ""
    )
    if model in _PARAMETERS:
        kind = "machine" if model in MACHINES else "governor"
    elif not fields[0].isdecimal():  # it begins with the name of a device, such as a DC line or a STATCOM
        kind = ""
    return Record(source, line, model, fields, kind)
