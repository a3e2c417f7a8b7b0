import pytest

import simgym
from simgym.harness.conformance import SPACES
from simgym.harness.registry import extra_of

BUILT_IN = [name for name in simgym.list_solvers() if extra_of(name) is None]


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("solver", BUILT_IN)
def test_solver_conforms(solver, space):
    simgym.check_solver(solver, space)
