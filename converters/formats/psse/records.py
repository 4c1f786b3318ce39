"""The free format of PSS/E's files, and the records of a DYR file with the parameters that are read."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from pp_inertia.converters.formats.records import Source

# A quote closes a text only before a separator, so that a name such as 'O'NEILL' stays whole.
_FIELD = re.compile(r"""\s*(?:(/)|,|('.*?'(?=[\s,/]|$)|".*?"(?=[\s,/]|$)|[^\s,/]+)\s*,?)""")
_FORTRAN_EXPONENT = re.compile(r"[-+]?[\d.]+[dD][-+]?\d+")
_TYPESET = str.maketrans("‘’“”−", "''\"\"-")


class Line(NamedTuple):
    number: int
    fields: list[str]  # texts keep their quotes; a field that is left out is ""
    comment: str | None  # what follows the slash; None if there is no slash


def split_line(number: int, text: str) -> Line:
    fields: list[str] = []
    text = text.translate(_TYPESET).rstrip()
    for match in _FIELD.finditer(text):
        if match[1]:
            return Line(number, fields, text[match.end() :])
        fields.append(match[2] or "")
    return Line(number, fields, None)


def is_quoted(field: str) -> bool:
    return field.startswith(("'", '"'))


def is_unclosed(field: str) -> bool:
    return is_quoted(field) and (len(field) < 2 or field[-1] != field[0])


def plain(field: str) -> str:
    """Without quotes and padding, and a number as Python reads it."""
    if is_quoted(field):
        return field[1:-1].strip()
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
}
GOVERNORS = {
    "TGOV1": "R T1 VMAX VMIN T2 T3 Dt",
    "GAST": "R T1 T2 T3 AT KT VMAX VMIN Dt",
    "IEESGO": "T1 T2 T3 T4 T5 T6 K1 K2 K3 VMAX VMIN",
    "HYGOV": "R r Tr Tf Tg VELM GMAX GMIN Tw At Dt qNL",
    "IEEEG1": "JBUS M K T1 T2 T3 Uo Uc VMAX VMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8",
    "GGOV1": "Rselect Flag R Tpelec maxerr minerr Kpgov Kigov Kdgov Tdgov Vmax Vmin Tact Kturb Wfnl Tb Tc "
    "Teng Tfload Kpload Kiload Ldref Dm Ropen Rclose Kimw Aset Ka Ta Trate db Tsa Tsb Rup Rdown",
}
_WITH_DEAD_BAND = {
    f"{name}{end}": name for name in ("TGOV1", "GAST", "IEESGO", "HYGOV") for end in ("D", "DU")
}
GOVERNORS |= {variant: f"{GOVERNORS[name]} dbH dbL Trate" for variant, name in _WITH_DEAD_BAND.items()}
_PARAMETERS = MACHINES | GOVERNORS
_CONVERTER = re.compile(r"REGC|REGFM|WT[34]G|PVGU?\d|DER_?A|GEWTG|GEPVG|CBEST|CSMEST|CSTAT|CSTCNT|CSVGN")
_USER_CONVERTER = "101"  # the code of a user-written renewable generator
_COMMENT = ("@!", "!", "#")


@dataclass(frozen=True)
class Record:
    source: Source
    line: int
    model: str
    fields: list[str]  # the bus, the id, then the parameters
    converter: bool

    @property
    def family(self) -> str:
        """The model, without the suffix of its variant with a dead band."""
        return _WITH_DEAD_BAND.get(self.model, self.model)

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
        signed = not (name in ("H", "R", "r", "K") or name.startswith("T"))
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
    return Record(source, line, model, fields, bool(_CONVERTER.match(model)) or user_kind == _USER_CONVERTER)
