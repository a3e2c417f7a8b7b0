import pytest

import simgym
from simgym.harness.conformance import SPACES
from simgym.harness.registry import plain_solvers


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("solver", plain_solvers())
def test_solver_conforms(solver, space):
    simgym.check_solver(solver, space)
