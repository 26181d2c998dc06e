"""General LP solvers on one slot's program, each in a process of its own.

The peers get every help that is fair: flows without a choice are taken out, simplex and PDLP start from
the installed split, and a peer may stop as soon as its split is within the gap, without proving so.
"""

import time
from multiprocessing import get_context
from types import SimpleNamespace

import numpy as np
from scipy import sparse

_GRACE_SECONDS = 30


def race(peer, program, lower_bound, gap, last_prices, time_limit):
    """The peer's seconds to reach the gap, or None, and the gap that it did reach, or None."""
    case = _case(program, lower_bound, gap, last_prices, time_limit)
    context = get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_run, args=(peer, case, sender))
    process.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(time_limit + _GRACE_SECONDS) else (None, None)
    finally:
        process.kill()
        process.join()


def _case(program, lower_bound, gap, last_prices, time_limit):
    from steadywan._solver.slot.exact import as_linear_program

    linear, kept, tight = as_linear_program(program)
    tunnels, choice = program.overlay.tunnels, program.overlay.has_choice
    tunnel = np.concatenate((np.arange(len(tunnels)), kept))
    start = np.zeros(len(linear.cost))
    start[len(tunnels) : len(tunnel)] = program.installed[kept]
    columns = np.ones(len(start), bool)
    columns[: len(tunnel)] = choice[tunnels.flow[tunnel]]
    rows = np.concatenate((choice, np.ones(len(tight), bool)))
    fixed = linear.matrix @ (start * ~columns)
    # Link rows and overload columns in shares of capacity, costs near 1.
    row_unit = np.concatenate((np.ones(choice.sum()), program.overlay.capacity[tight]))
    column_unit = np.ones(len(start))
    column_unit[len(tunnel) :] = np.tile(program.overlay.capacity[tight], len(program.knees))
    column_unit, cost_unit = column_unit[columns], program.routing.mean()
    matrix = (
        sparse.diags_array(1 / row_unit) @ linear.matrix[:, columns][rows] @ sparse.diags_array(column_unit)
    )
    return SimpleNamespace(
        program=program,
        lower_bound=lower_bound,
        gap=gap,
        time_limit=time_limit,
        tunnel=tunnel[columns[: len(tunnel)]],
        flow_rows=int(choice.sum()),
        start=start[columns],
        link_duals=-last_prices[tight] * program.overlay.capacity[tight] / cost_unit,
        cost=linear.cost[columns] * column_unit / cost_unit,
        offset=(linear.cost @ (start * ~columns) + program.update @ program.installed) / cost_unit,
        upper=linear.upper[columns] / column_unit,
        matrix=sparse.csc_matrix(matrix),
        row_lower=(linear.row_lower - fixed)[rows] / row_unit,
        row_upper=(linear.row_upper - fixed)[rows] / row_unit,
    )


def _run(peer, case, sender):
    """A peer yields its variables now and then. Only the time between yields counts."""
    spent, best, attempts = 0.0, None, peer(case)
    next(attempts)  # imports and loading the model
    while spent < case.time_limit:
        began = time.perf_counter()
        values = attempts.send(case.time_limit - spent)
        spent += time.perf_counter() - began
        reached = _gap_of(case, np.asarray(values))
        if reached is not None:
            best = min(reached, best or 1)
            if reached <= case.gap and spent <= case.time_limit:
                return sender.send((spent, reached))
    return sender.send((None, best))


def _gap_of(case, values):
    program, overlay = case.program, case.program.overlay
    tunnels = overlay.tunnels
    if len(values) < len(case.tunnel) or not values.any():
        return None
    shares = np.bincount(case.tunnel, values[: len(case.tunnel)].clip(0), len(tunnels))
    shares = overlay.normalised(np.where(tunnels.flow_sum(shares)[tunnels.flow] > 0, shares, program.start))
    return 1 - case.lower_bound / program.value(shares)


def _highs(case, **options):
    import highspy

    highs, model = highspy.Highs(), highspy.HighsLp()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    model.num_row_, model.num_col_ = case.matrix.shape
    model.col_cost_, model.offset_ = case.cost, case.offset
    model.col_lower_, model.col_upper_ = np.zeros(len(case.cost)), case.upper
    model.row_lower_, model.row_upper_ = case.row_lower, case.row_upper
    entries = model.a_matrix_
    entries.start_, entries.index_, entries.value_ = case.matrix.indptr, case.matrix.indices, case.matrix.data
    highs.passModel(model)
    return highs


def _run_highs(highs, seconds):
    highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
    highs.run()
    return highs.getSolution().col_value


def highs_simplex(case):
    """Dual simplex from the basis of the installed split."""
    import highspy

    highs, status = _highs(case, solver="simplex"), highspy.HighsBasisStatus
    flow = case.program.overlay.tunnels.flow[case.tunnel]
    order = np.lexsort((-case.start[: len(flow)], flow))
    columns = np.where(case.start > 0, status.kUpper, status.kLower)
    columns[order[np.diff(flow[order], prepend=-1) > 0]] = status.kBasic
    basis = highspy.HighsBasis()
    basis.col_status = columns.tolist()
    basis.row_status = [status.kLower] * case.flow_rows + [status.kBasic] * len(case.link_duals)
    highs.setBasis(basis)
    left = yield
    while True:
        # Stopping costs a factorisation, so the looks grow apart.
        left = yield _run_highs(highs, min(left, max(0.25, (case.time_limit - left) / 2)))


def highs_interior_point(case):
    highs, tolerance = _highs(case, solver="ipm", run_crossover="off"), case.gap
    left = yield
    while True:
        highs.setOptionValue("ipm_optimality_tolerance", tolerance)
        left = yield _run_highs(highs, left)
        tolerance /= 10


def ortools_pdlp(case):
    from ortools.pdlp import solvers_pb2
    from ortools.pdlp.python import pdlp

    model = pdlp.QuadraticProgram()
    model.objective_vector, model.objective_offset = case.cost, case.offset
    model.variable_lower_bounds, model.variable_upper_bounds = np.zeros(len(case.cost)), case.upper
    model.constraint_matrix = case.matrix
    model.constraint_lower_bounds, model.constraint_upper_bounds = case.row_lower, case.row_upper
    point = pdlp.PrimalAndDualSolution()
    # Last slot's link prices, and each flow's cheapest column under them.
    flow_row = case.matrix[: case.flow_rows, : len(case.tunnel)].indices
    priced = (case.cost - case.matrix[case.flow_rows :].T @ case.link_duals)[: len(flow_row)]
    flow_duals = np.full(case.flow_rows, np.inf)
    np.minimum.at(flow_duals, flow_row, priced)
    point.primal_solution, point.dual_solution = case.start, np.concatenate((flow_duals, case.link_duals))
    parameters = solvers_pb2.PrimalDualHybridGradientParams(num_threads=2)
    criteria, tolerance = parameters.termination_criteria, 10 * case.gap
    left = yield
    while True:
        criteria.time_sec_limit = left
        criteria.simple_optimality_criteria.eps_optimal_relative = tolerance
        result = pdlp.primal_dual_hybrid_gradient(model, parameters, point)
        point.primal_solution, point.dual_solution = result.primal_solution, result.dual_solution
        left = yield result.primal_solution
        tolerance /= 3


PEERS = {
    "HiGHS simplex, warm": highs_simplex,
    "HiGHS interior point": highs_interior_point,
    "OR-Tools PDLP, warm": ortools_pdlp,
}
