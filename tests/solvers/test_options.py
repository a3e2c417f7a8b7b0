import pytest

import simgym

BAD = {
    "sa": [
        {"variant": "fast"},
        {"temperature": 0},
        {"cooling": 0.9},
        {"playoff": 1},
        {"neighbours": 0},
    ],
    "ga": [{"population": 1}, {"pressure": 1}, {"mutation": 2}, {"max_replications": 1}],
    "occba": [{"rule": "best"}, {"n0": 1}, {"subset": 0}, {"local": 2}, {"increment": 0}],
    "tabu-fsp": [
        {"tenure": -1},
        {"tenure": None},
        {"n0": 1},
        {"delta": 0},
        {"memory": "long"},
        {"reuse": 1},
    ],
}


@pytest.mark.parametrize(
    ("solver", "option"), [(solver, option) for solver in BAD for option in BAD[solver]], ids=str
)
def test_a_bad_option_is_named(solver, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        simgym.make_solver(solver, **option)
