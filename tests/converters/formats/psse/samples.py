"""Small PSS/E files, with each version's fields in the order of its manual."""

import warnings

from pp_inertia.converters import from_psse

SECTIONS = (
    *("BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "SYSTEM SWITCHING DEVICE", "TRANSFORMER", "AREA"),
    *("TWO-TERMINAL DC", "VSC DC LINE", "IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", "MULTI-SECTION LINE"),
    *("ZONE", "INTER-AREA TRANSFER", "OWNER", "FACTS DEVICE", "SWITCHED SHUNT", "GNE"),
)
OWNERS = "1,1.0,0,1.0,0,1.0,0,1.0"


def raw_text(version, sections):
    lines = ["@!IC,SBASE,REV,XFRRAT,NXFRAT,BASFRQ"] * (version > 33)
    lines += [f"0, 100.00, {version}, 0, 1, 50.00 / a comment, with a comma", "0 is no end here", ""]
    if version > 33:
        lines += ["GENERAL, THRSHZ=0.0001, PQBRAK=0.7", 'RATING, 1, "RATE1 ", "RATING SET 1"']
        lines += ["0 / END OF SYSTEM-WIDE DATA, BEGIN BUS DATA", "@!   I,'NAME        ', BASKV"]
    names = [name for name in SECTIONS if version > 33 or "SWITCHING" not in name]
    if version < 31:
        names.remove("FIXED SHUNT"), names.remove("SWITCHED SHUNT"), names.remove("GNE")
        names.insert(names.index("VSC DC LINE") + 1, "SWITCHED SHUNT")
    if version > 35:
        names.insert(names.index("GENERATOR"), "VOLTAGE DROOP CONTROL")
        names.insert(names.index("BRANCH"), "SWITCHING DEVICE RATING SET")
    names += ["INDUCTION MACHINE"] * (version > 32) + ["SUBSTATION"] * (version > 33)
    for name in names:
        lines += [*sections.get(name, []), f"0 / END OF {name} DATA"]
    return "\n".join([*lines, "Q", ""])


def rates(version, rate):
    return f"{rate},0,0" + ",0" * 9 * (version > 33)


def bus(version, number, name, kv, kind=1, shunt="0,0"):
    if version < 31:
        return f"{number},'{name:12}',{kv},{kind},{shunt},2,3,1.0,0.0,1"
    return f"{number},'{name:12}',{kv},{kind},2,3,1,1.0,0.0" + ",1.08,0.92,1.1,0.9" * (version > 32)


def machine(version, number, id, mw, most, least, mbase, status=1, wind=0):
    node, base_load = ("0,", "0,") if version >= 35 else ("", "")
    start = f"{number},'{id:2}',{mw},0,300,-300,1.0,0,{node}{mbase},0,0.25,0,0,1.0,{status},100"
    return f"{start},{most},{least},{base_load}{OWNERS},{wind},1.0" + ",0" * (version == 34)


def winding(version, windv, nomv=0, angle=0, rate=0, control=0, table=0):
    node = "0," * (version >= 35)
    return f"{windv},{nomv},{angle},{rates(version, rate)},{control},0,{node}1.1,0.9,1.1,0.9,33,{table},0,0,0"


def transformer(buses, codes="1,1,1", magnetising="0,0", status=1, name=""):
    return f"{buses},'T1',{codes},{magnetising},2,'{name:12}',{status},{OWNERS},'YNyn0'"


def lcc(version, setting="1,5.0,100.0,500.0,0,0"):
    rest = "2,30,5,0,10,230,1,1,1.5,0.5,0.00625,0," + "0," * (version >= 35) + "0,0,'1 ',0"
    return [f"'POLE 1',{setting},0,'I',0,20,1.0", f"10,{rest}", f"20,{rest}"]


def grid(version, **changed):
    """Every kind of element. Buses 10 and 20 are at 400 kV, 30 at 110 kV and 40 at 20 kV."""
    name = "'NORTH/SOUTH, 1'," * (version > 33)
    shunt = {
        29: "30,1,1.05,0.95,0,'',25.0,2,25",
        30: "30,1,1.05,0.95,0,100,'',25.0,2,25",
        31: "30,1,1.05,0.95,0,100,,25.0,2,25",
        35: "30,'S ',1,0,1,1.05,0.95,0,0,100,'',25.0,1,2,25",
        36: "30,'S ',1,0,1,1.05,0.95,0,0,100,'',25.0,'BANK',1,2,25",
    }.get(version, "30,1,0,1,1.05,0.95,0,100,'',25.0,2,25")
    status = "1" + ",0" * (version > 35) + ",1" * (version > 30)
    sections = {
        "BUS": [
            bus(version, 10, "O'NEILL", 400.0, 3),
            bus(version, 20, "SOUTH/2, A", 400.0, 2, "2.0,-50.0"),
            bus(version, 30, "TOWN", 110.0),
            bus(version, 40, "MILL", 20.0),
            bus(version, 50, "SPARE", 20.0, 4),
        ],
        "LOAD": [
            "30,'1 ',1,2,3,200.0,40.0,20.0,5.0,10.0,-3.0,1,1",
            "30,'B2',0,2,3,77.0,0.0,0,0,0,0,1,1",
            "40,'1 ',1,2,3,30.0,6.0,0,0,0,0,1,1",
        ],
        "FIXED SHUNT": ["20,'1 ',1,2.0,-50.0"],
        "GENERATOR": [
            machine(version, 10, "1", 150, 400, 80, 500),
            machine(version, 20, "G2", 60, 180, 20, 200),
            machine(version, 20, "W", 50, 90, 0, 100, wind=1),
            machine(version, 20, "3", 0, 45, 10, 50, status=0),
        ],
        "BRANCH": [f"10,20,'A ',0.002,0.02,0.3,{name}{rates(version, 700)},0,0,0,0,{status},80.0,{OWNERS}"],
        "TRANSFORMER": [
            *(
                transformer("20,30,0", name="TOWN T1"),
                "0.001,0.05,100",
                winding(version, 1.02, rate=300),
                "1.0,0",
            ),
            transformer("10,30,40"),
            "0.001,0.06,100,0.002,0.09,100,0.002,0.12,100,1.0,0.0",
            *(winding(version, 1.0, rate=rate) for rate in (250, 200, 60)),
        ],
        "VOLTAGE DROOP CONTROL": ["'DROOP',1,20,0,-50,50,0.99,1.01,0.95,1.05"],
        "AREA": ["2,10,0,10,'NORTH'"],
        "TWO-TERMINAL DC": lcc(version),
        "ZONE": ["3,'COAST'"],
        "OWNER": ["1,'GRID CO'"],
        "SWITCHED SHUNT": [shunt],
    }
    return raw_text(version, sections | {name.replace("_", " "): rows for name, rows in changed.items()})


GENROU = "8.0 0.03 0.4 0.05\n   6.5 0.0 1.8 1.7 0.3 0.55 0.25 0.06 0.0 0.0"
DYR = f"""\
/ dynamic data of `grid`
10 'GENROU' 1 {GENROU} / the big one
10 'SEXS' 1 0.1 10 100 0.1 0 4 /
10 'TGOV1' 1 0.05 0.5 1.0 0.0 2.1 7.0 0.0 /
20,'GENSAL','G2',6.0,0.05,0.05,0.30000D+01,0.0,1.1,0.7,0.4,0.3,0.17,0.1,0.4/
20 'SEXS' G2 0.1 10 100 0.1 0 4 /
20 'REGCA1' W 1 0.02 10 0.9 0.5 1.2 1.2 0.8 0.4 -1.3 0.02 0.7 99 -99 0.7 /
20 'gencls' 3 2.5 0 /
"""


def read(folder, raw, dyr=None, **options):
    """The net, and the text of the one warning."""
    paths = [folder / "case.raw", *[folder / "case.dyr"] * (dyr is not None)]
    for path, text in zip(paths, (raw, dyr), strict=False):
        path.write_text(text, encoding="utf-8")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        net = from_psse(*paths, **options)
    assert len(caught) <= 1
    return net, "".join(str(warning.message) for warning in caught)
