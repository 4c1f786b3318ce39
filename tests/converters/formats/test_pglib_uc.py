import json

import highspy
import numpy as np
import pytest

import pp_inertia as ppi
from pp_inertia.converters import from_pglib_uc
from tests.converters.formats.samples import cost, pglib, written


def benchmark_optimum(data):
    """The benchmark's problem, stated on the output above the minimum as its description does."""
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("mip_rel_gap", 0)
    hours = range(data["time_periods"])
    supply, reserve, total = [0] * len(hours), [0] * len(hours), 0
    for unit in data["thermal_generators"].values():
        low, high, was_on = unit["power_output_minimum"], unit["power_output_maximum"], unit["unit_on_t0"]
        on, above, held = {-1: was_on}, {-1: was_on * (unit["power_output_t0"] - low)}, {-1: 0}
        starts = {-unit["time_up_t0"]: 1} if was_on else {}
        stops = {} if was_on else {-unit["time_down_t0"]: 1}
        for t in hours:
            on[t], starts[t], stops[t] = (model.addBinary() for _ in range(3))
            points = [(model.addVariable(), point) for point in unit["piecewise_production"]]
            kinds = [model.addBinary() for _ in unit["startup"]]
            above[t], held[t] = (
                sum(share * (point["mw"] - low) for share, point in points),
                model.addVariable(),
            )
            model.addConstrs(
                on[t] - on[t - 1] == starts[t] - stops[t],
                on[t] >= unit["must_run"],
                on[t] == sum(share for share, _ in points),
                on[t] >= sum(v for at, v in starts.items() if at > t - unit["time_up_minimum"]),
                1 - on[t] >= sum(w for at, w in stops.items() if at > t - unit["time_down_minimum"]),
                starts[t] == sum(kinds),
                above[t] + held[t]
                <= (high - low) * on[t] - max(high - unit["ramp_startup_limit"], 0) * starts[t],
                max(high - unit["ramp_shutdown_limit"], 0) * stops[t] + above[t - 1] + held[t - 1]
                <= (high - low) * on[t - 1],
                above[t] + held[t] - above[t - 1] <= unit["ramp_up_limit"],
                above[t - 1] - above[t] <= unit["ramp_down_limit"],
            )
            for kind, this, colder in zip(kinds, unit["startup"], unit["startup"][1:], strict=False):
                model.addConstr(
                    kind <= sum(w for at, w in stops.items() if this["lag"] <= t - at < colder["lag"])
                )
            total += sum(share * point["cost"] for share, point in points)
            total += sum(kind * start["cost"] for kind, start in zip(kinds, unit["startup"], strict=True))
            supply[t], reserve[t] = supply[t] + above[t] + low * on[t], reserve[t] + held[t]
    wind = data["renewable_generators"]["wind"]
    for t in hours:
        blown = model.addVariable(wind["power_output_minimum"][t], wind["power_output_maximum"][t])
        model.addConstrs(supply[t] + blown == data["demand"][t], reserve[t] >= data["reserves"][t])
    model.minimize(total)
    assert model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return model.getObjectiveValue()


def random_instance(seed):
    """Four awkward units, and a costly flexible one that makes any demand feasible."""
    rng, units = np.random.default_rng(seed), {}
    for name in "abcd":
        on, down, fall = int(rng.random() < 0.5), int(rng.integers(1, 3)), rng.uniform(15, 60)
        (units[name],) = pglib(
            must_run=int(on and name == "a"),
            ramp_up_limit=rng.uniform(10, 50),
            ramp_down_limit=fall,
            ramp_startup_limit=rng.uniform(20, 110),
            ramp_shutdown_limit=rng.uniform(20, 20 + fall),
            time_up_minimum=int(rng.integers(1, 4)),
            time_down_minimum=down,
            unit_on_t0=on,
            power_output_t0=on * rng.uniform(20, 45),
            time_up_t0=on * int(rng.integers(1, 3)),
            time_down_t0=(1 - on) * int(rng.integers(1, 4)),
            startup=[{"lag": down + k, "cost": 50.0 + 200 * k} for k in (0, 1, 3)],
            piecewise_production=[
                {"mw": mw, "cost": cost}
                for mw, cost in zip((20, 50, 100), np.cumsum(rng.uniform(200, 900, 3)), strict=True)
            ],
        )["thermal_generators"].values()
    free = dict.fromkeys(
        ("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"), 400
    )
    curve = [{"mw": 0, "cost": 300}, {"mw": 400, "cost": 30_000}]
    costly = pglib(**free, power_output_minimum=0, power_output_maximum=400, piecewise_production=curve)
    wind = {
        "power_output_minimum": rng.uniform(0, 10, 7).tolist(),
        "power_output_maximum": rng.uniform(10, 150, 7).tolist(),
    }
    return {
        "time_periods": 7,
        "demand": rng.uniform(130, 280, 7).tolist(),
        "reserves": rng.uniform(0, 40, 7).tolist(),
        "thermal_generators": units | costly["thermal_generators"],
        "renewable_generators": {"wind": wind},
    }


@pytest.mark.parametrize(
    "seed", [0, 2, *(pytest.param(k, marks=pytest.mark.long) for k in (1, 3, 4, 5, 6, 7))]
)
def test_the_optimum_is_the_benchmarks(seed):
    data = random_instance(seed)
    assert cost(from_pglib_uc(data)) == pytest.approx(benchmark_optimum(data), rel=1e-6)


def test_a_file_keeps_its_names_and_solves_as_it_is(tmp_path):
    net = from_pglib_uc(written(tmp_path, json.dumps(pglib()), "day.json"))
    assert (net.name, net.gen["name"][0], net.sgen["name"][0]) == ("day", "steam", "wind")
    assert ppi.run_iauc(net).cost_eur == pytest.approx(800 + 1100 + 700)


def test_ramps_bind_starts_and_stops():
    with pytest.warns(ppi.IaucWarning, match="gen 0: before a stop"):
        gen = from_pglib_uc(pglib(ramp_shutdown_limit=90)).gen
    assert gen.loc[0, ["startup_ramp_mw", "shutdown_ramp_mw"]].tolist() == [20 + 30, 20 + 40]


def test_a_unit_that_has_only_just_started_stays_on_for_its_minimum_time():
    data = pglib(time_up_t0=0, power_output_t0=20) | {"demand": [25, 25, 25], "reserves": [0, 0, 0]}
    data["renewable_generators"]["wind"]["power_output_maximum"] = [25, 25, 25]
    assert cost(from_pglib_uc(data)) == pytest.approx(2 * 500)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"bus": {}}, "not a pglib-uc instance"),
        (pglib() | {"demand": [1, 2]}, "demand: expected a list of 3 numbers"),
        (pglib(ramp_up_limit=None), "'steam', ramp_up_limit: it is missing"),
        (pglib(unit_on_t0=2), "'steam', unit_on_t0: got 2"),
        (pglib(startup=[]), "'steam', startup: expected a list"),
        (pglib(power_output_maximum=120), "'steam', piecewise_production"),
        (pglib() | {"renewable_generators": {"pv": {}}}, "'pv', power_output_minimum"),
    ],
)
def test_bad_data_are_refused_with_their_place(data, message):
    with pytest.raises(ppi.InputError, match=message):
        from_pglib_uc(data)


@pytest.mark.long
@pytest.mark.parametrize(
    ("day", "lower", "best"), [("2020-07-06", 3_727_877, 3_729_322), ("2020-08-12", 5_059_679, 5_063_713)]
)
def test_a_published_instance_lies_within_its_known_bounds(day, lower, best, shared_data):
    net = from_pglib_uc(shared_data / "pglib-uc" / "rts_gmlc" / f"{day}.json")
    result = ppi.run_iauc(net, solver="highs", pricing=())
    assert lower <= result.cost_eur <= best / (1 - 1e-3)
    assert result.bound_eur <= best
