"""One rival on one linear program, in a process of its own: rival.py NAME FILE SECONDS."""

import json
import sys
import time

import numpy as np
from scipy import sparse

name, limit, lp = sys.argv[1], float(sys.argv[3]), dict(np.load(sys.argv[2]))
cost, lower, upper = lp["cost"], lp["lower"], lp["upper"]
matrix = sparse.csc_matrix((lp["data"], lp["indices"], lp["indptr"]), shape=(len(lower), len(cost)))
bounds = np.zeros(len(cost)), np.full(len(cost), np.inf)

if name == "pdlp":
    from ortools.pdlp import solve_log_pb2, solvers_pb2
    from ortools.pdlp.python import pdlp

    program = pdlp.QuadraticProgram()
    program.objective_vector, program.constraint_matrix = cost, matrix
    program.constraint_lower_bounds, program.constraint_upper_bounds = lower, upper
    program.variable_lower_bounds, program.variable_upper_bounds = bounds
    options = solvers_pb2.PrimalDualHybridGradientParams(num_threads=2)
    options.termination_criteria.time_sec_limit = limit
    criteria = options.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_absolute = criteria.eps_optimal_relative = 1e-5
    began = time.perf_counter()
    result = pdlp.primal_dual_hybrid_gradient(program, options)
    finished = result.solve_log.termination_reason == solve_log_pb2.TERMINATION_REASON_OPTIMAL
    flows = result.primal_solution
else:
    import highspy

    highs = highspy.Highs()
    for option in {"output_flag": False, "solver": name, "time_limit": limit}.items():
        highs.setOptionValue(*option)
    highs.addRows(len(lower), lower, upper, 0, [], [], [])
    highs.addCols(len(cost), cost, *bounds, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    began = time.perf_counter()
    highs.run()
    finished = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    flows = np.array(highs.getSolution().col_value)

report = {"finished": finished, "seconds": time.perf_counter() - began}
if finished:
    rows = matrix @ flows
    report |= {"cost": cost @ flows, "residual": max((rows - upper).max(), (lower - rows).max())}
print(json.dumps(report))
