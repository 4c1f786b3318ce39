"""Plant faults in a sound result."""

import copy

import pandas as pd

import pp_inertia as ppi
from pp_inertia.converters.inputs.record import record_run, recorded_case

_CASES = {}


def assert_sound(net):
    found = ppi.validate(net)
    assert found.empty, found.to_string()


def solved(net, **options):
    ppi.run_iauc(net, **{"solver": "highs", "pricing": ()} | options)
    assert_sound(net)
    _CASES[id(net)] = net, recorded_case(net)
    return net


def under(net, changes=None, cells=None, edit=None, **options):
    """Audit the stored result, passed off as that of a run with other inputs.

    `changes` holds input cells and `cells` result cells of step 0, both by (et, element, column).
    `edit` may change the net in other ways. The verdict is that of the old inputs, so it is left out.
    """
    case, net = _CASES[id(net)][1].with_options(**options), copy.deepcopy(net)
    for (et, element, column), value in (changes or {}).items():
        net[et].loc[element, column] = value
    for (et, element, column), value in (cells or {}).items():
        table = net["res_iauc_branch" if et == "dcline" else f"res_iauc_{et}"]
        own = (table["step"] == 0) & (table["element"] == element) & (table.get("et", et) == et)
        table[column] = table.get(column, False if isinstance(value, bool) else 0.0)
        table.loc[own, column] = value
    if edit:
        edit(net)
    net.update(record_run(net, case, None))
    found = ppi.validate(net)
    return found[found["check"] != "verdict"]


def cells(who, **values):
    return {(*who, column): value for column, value in values.items()}


def profile(et, column, element, values):
    return lambda net: ppi.set_profile(net, et, column, pd.DataFrame({element: values}))


def rows(found, check):
    own = found.loc[found["check"] == check, ["step", "et", "element", "amount"]]
    return own.round(4).to_numpy().tolist()
