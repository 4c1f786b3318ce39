import pyomo.environ as pyo
import pytest


def scip_cost(model, path):
    """The optimum of the written file; None if it is infeasible."""
    scip = pytest.importorskip("pyscipopt").Model()
    model.write(str(path), io_options={"symbolic_solver_labels": True})
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.setParam("limits/gap", 1e-6)
    scip.optimize()
    return None if scip.getStatus() == "infeasible" else scip.getObjVal()


def solve(model, name="highs"):
    if name == "gurobi":
        pytest.importorskip("gurobipy")
        exact = {"MIPGap": 1e-7, "Threads": 1, "BarQCPConvTol": 1e-9}
        return pyo.SolverFactory("gurobi_direct").solve(model, options=exact)
    return pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 1e-7})
