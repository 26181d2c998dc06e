import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

from steadywan._solver.highs import LinearProgram, NotSolvedError, incidence, solve
from tests.instances import random_problem


def one_slot(seed, unit=1.0):
    """Shares and overloads at least cost, with many ties."""
    problem = random_problem(seed)
    tunnels, demand = problem.tunnels, problem.traffic.demand[0] * unit
    flows, links, rate = tunnels.flow_count, problem.network.link_count, demand[tunnels.flow]
    owners = sparse.csr_array((np.ones(len(tunnels)), (tunnels.flow, np.arange(len(tunnels)))))
    return LinearProgram(
        cost=np.r_[rate * tunnels.hops, np.full(links, 20.0)],
        lower=np.zeros(len(tunnels) + links),
        upper=np.full(len(tunnels) + links, np.inf),
        matrix=sparse.block_array(
            [[owners, None], [incidence(tunnels) * rate, -sparse.eye_array(links)]], format="csr"
        ),
        row_lower=np.r_[np.ones(flows), np.full(links, -np.inf)],
        row_upper=np.r_[np.ones(flows), problem.network.capacity * unit],
    )


@given(st.integers(0, 999))
def test_objective_and_duals_agree_with_scipy(seed):
    program = one_slot(seed)
    matrix, bounds = program.matrix, program.row_upper
    expected = linprog(program.cost, matrix[30:], bounds[30:], matrix[:30], bounds[:30]).fun
    found = solve(program)
    assert found.objective == pytest.approx(expected, rel=1e-7)
    assert found.row_duals @ bounds == pytest.approx(expected, rel=1e-7)


@given(st.integers(0, 999), st.sampled_from([1e-3, 1e3, 1e6]))
def test_the_unit_of_rates_breaks_no_tie_differently(seed, unit):
    shares = solve(one_slot(seed)).values[:90]
    assert solve(one_slot(seed, unit)).values[:90] == pytest.approx(shares, abs=1e-12)


def test_a_program_without_an_optimum_says_why():
    one = np.ones(1)
    program = LinearProgram(
        cost=one, lower=0 * one, upper=one, matrix=sparse.eye_array(1), row_lower=2 * one, row_upper=3 * one
    )
    with pytest.raises(NotSolvedError, match="infeasible"):
        solve(program)
