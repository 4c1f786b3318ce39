"""Plant faults in a sound result."""

import copy

import pp_inertia as ppi
from pp_inertia.converters.inputs.record import record_run, recorded_case


def solved(net, **options):
    ppi.run_iauc(net, solver="highs", pricing=(), **options)
    assert ppi.validate(net).empty
    return net


def under(net, changes=None, cells=None, edit=None, **options):
    """Audit the stored result, passed off as that of a run with other inputs.

    `changes` holds input cells and `cells` result cells of step 0, both by (et, element, column).
    `edit` may change the net in other ways.
    """
    net = copy.deepcopy(net)
    case = recorded_case(net).with_options(**options)
    for (et, element, column), value in (changes or {}).items():
        net[et].loc[element, column] = value
    for (et, element, column), value in (cells or {}).items():
        table = net["res_iauc_branch" if et == "dcline" else f"res_iauc_{et}"]
        own = (table["step"] == 0) & (table["element"] == element) & (table.get("et", et) == et)
        table[column] = table.get(column, 0.0)
        table.loc[own, column] = value
    if edit:
        edit(net)
    net.update(record_run(net, case, None))
    return ppi.validate(net)


def rows(found, check):
    own = found.loc[found["check"] == check, ["step", "et", "element", "amount"]]
    return own.round(4).to_numpy().tolist()
