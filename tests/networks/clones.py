"""Tiny stand-ins for the upstream repositories, with their layout and made-up numbers."""

from pp_inertia.networks.kpg_data import VERSIONS
from tests.converters.formats.samples import CASE

BUSES = (10, 20, 30, 40)


def write(folder, files):
    for name, lines in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8-sig")


def kpg_clone(root, version="1.5"):
    """Days 1 and 2. Bus b draws b + hour + 100·(day − 1) MW; unit 2 is out from 23:00 to 02:00."""
    layout, cells = VERSIONS[version], [(hour, bus) for bus in BUSES for hour in range(1, 25)]
    files = {
        layout.case: [CASE],
        layout.buses: [
            "bus_id,Latitude,Longitude,name_Korean,name_English",
            *(f"{b},37.{b},127,서울,Town {b}" for b in BUSES),
        ],
        layout.outages: ["id,off_start_day,off_start_time,off_end_day,off_end_time", "2,1,24,2,2"],
    }
    if layout.units:
        files[layout.units] = [
            "gen_id,gen_type,plant_name_kor,unit_name",
            *(f"{k},Coal,당진,#{k}" for k in (4, 3, 2, 1)),
        ]
        files[layout.outages].append("hydro2,1,1,1,5")
    for kind, at in (("solar", (20, 30)), ("wind", (40,)), ("hydro", (10,))):
        files[layout.capacity.format(kind)] = ["bus_ID,Pmax [MW]", *(f"{b},{b * (b in at)}" for b in BUSES)]
    for day in (1, 2):
        demand = (f"{hour},{bus},{bus + hour + 100 * (day - 1)},1" for hour, bus in cells)
        files[layout.demand.format(day)] = ["hour,bus_id,demandP,demandQ", *demand]
        header = "hour,bus_id,pv_profile_ratio,wind_profile_ratio,hydro_profile_ratio"
        files[layout.ratios.format(day)] = [
            header,
            *(f"{hour},{bus},{hour / 20},0.5,0.1" for hour, bus in cells),
        ]
    write(root / layout.data.folder, files)
    return root


def rts_clone(root):
    """Two buses, a steam unit, a wind plant and a battery, on 2020-01-01."""
    steam = {
        "GEN UID": "1_STEAM", "Bus ID": 1, "Unit Type": "STEAM", "Category": "Coal", "MW Inj": 50,
        "V Setpoint p.u.": 1.0, "PMax MW": 100, "PMin MW": 40, "QMax MVAR": 50, "QMin MVAR": -50,
        "Min Down Time Hr": 4, "Min Up Time Hr": 8, "Ramp Rate MW/Min": 2, "Start Time Cold Hr": 12,
        "Start Time Warm Hr": 3, "Start Time Hot Hr": 1, "Start Heat Cold MBTU": 300,
        "Start Heat Warm MBTU": 200,
        "Start Heat Hot MBTU": 100, "Non Fuel Start Cost $": 5, "Non Fuel Shutdown Cost $": 0,
        "Fuel Price $/MMBTU": 2, "Output_pct_0": 0.4, "Output_pct_1": 1, "Output_pct_2": "NA",
        "HR_avg_0": 12000,
        "HR_incr_1": 9000, "HR_incr_2": "NA", "VOM": 1, "Inertia MJ/MW": 3, "Pump Load MW": 10,
        "Storage Roundtrip Efficiency": 81, "Emissions CO2 Lbs/MMBTU": 200,
    }  # fmt: skip
    wind = steam | {"GEN UID": "2_WIND", "Unit Type": "WIND", "Category": "Wind", "Inertia MJ/MW": 0}
    battery = steam | {"GEN UID": "2_STORAGE", "Unit Type": "STORAGE", "PMax MW": 10}

    def series(column, value):
        return [f"Year,Month,Day,Period,{column}", *(f"2020,1,1,{hour},{value}" for hour in range(1, 25))]

    files = {
        "SourceData/bus.csv": [
            "Bus ID,Bus Name,BaseKV,Bus Type,MW Load,MVAR Load,MW Shunt G,MVAR Shunt B,Area,Zone,lat,lng",
            "1,A,138,Ref,10,1,0,0,1,1,33,-113",
            "2,B,138,PQ,30,3,0,0,1,1,34,-114",
        ],
        "SourceData/branch.csv": ["UID,From Bus,To Bus,R,X,B,Cont Rating,Tr Ratio", "A1,1,2,0,0.1,0,175,0"],
        "SourceData/dc_branch.csv": ["UID,From Bus,To Bus,MW Load", "DC1,1,2,20"],
        "SourceData/gen.csv": [
            ",".join(steam),
            *(",".join(map(str, row.values())) for row in (steam, wind, battery)),
        ],
        "SourceData/storage.csv": [
            "GEN UID,Max Volume GWh,Initial Volume GWh,position",
            "2_STORAGE,0.04,0.01,head",
        ],
        "SourceData/reserves.csv": [
            "Reserve Product,Timeframe (sec),Eligible Device SubCategories",
            'Spin_Up_R1,600,"(Gas CT,Coal)"',
        ],
        "timeseries_data_files/Load/DAY_AHEAD_regional_Load.csv": series("1", 80),
        "timeseries_data_files/WIND/DAY_AHEAD_wind.csv": series("2_WIND", 20),
        "timeseries_data_files/Reserves/DAY_AHEAD_regional_Spin_Up_R1.csv": series("Spin_Up_R1", 3),
    }
    write(root / "RTS_Data", files)
    return root
