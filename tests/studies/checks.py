import pandas as pd

import pp_inertia as ppi


def assert_same_results(net, other, **tolerance):
    names = sorted(name for name in net if name.startswith("res_iauc_"))
    assert "res_iauc_gen" in names
    assert names == sorted(name for name in other if name.startswith("res_iauc_"))
    for name in names:
        pd.testing.assert_frame_equal(
            net[name], other[name], obj=name, **(tolerance or {"check_exact": True})
        )


def assert_same_study(study, other):
    for name in ("cases", "market", "steps", "prices", "settlement", "shortfalls"):
        pd.testing.assert_frame_equal(getattr(study, name), getattr(other, name), obj=name)


def wide(net, column, table="res_iauc_gen"):
    """A list of steps for each element."""
    return net[table].pivot(index="element", columns="step", values=column).to_numpy().tolist()


def rolled(net, window, lookahead=0, **options):
    result = ppi.run_rolling(
        net, window, lookahead, **{"inertia": "none", "mip_gap": 1e-6, "pricing": "mp"} | options
    )
    found = ppi.validate(net)
    assert found.empty, found.to_string()
    return result.cost_eur
