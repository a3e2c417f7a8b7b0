import runpy
import signal
import subprocess
import sys

import pytest

import simgym
from simgym import Integer, Space
from simgym.harness.study.file import load_problem


@pytest.fixture
def store(tmp_path):
    return tmp_path / "study.db"


@pytest.mark.parametrize("at", [1, 150, 330, 420])
@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_a_resumed_study_repeats_nothing_and_ends_the_same(bowl, store, at, error):
    arguments = {"budget": 600, "delta": 1, "initial": [(3, 3)]}
    expected = bowl.solve(**arguments)
    if error is KeyboardInterrupt:
        assert bowl.arm(at).solve(store=store, **arguments).stop_reason == "interrupted"
    else:
        with pytest.raises(simgym.SimulationError):
            bowl.arm(at, error).solve(store=store, **arguments)
    assert bowl.arm().solve(store=store, **arguments) == expected
    assert bowl.calls == expected.spent - (at - 1)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_sigkill_loses_only_the_replication_in_flight(store):
    script = """
import os, sys, simgym
calls = 0
def model(x, rng):
    global calls
    calls += 1
    if calls == 70 and sys.argv[2] == "die":
        os.kill(os.getpid(), 9)
    return x["i"] + rng.normal()
space = simgym.Space({"i": simgym.Integer(0, 99)})
arguments = dict(maximize=True, solver="random", budget=150)
resumed = simgym.optimize(model, space, store=sys.argv[1], **arguments)
assert calls == resumed.spent - 69
assert resumed == simgym.optimize(model, space, **arguments)
"""
    for fate, status in (("die", -signal.SIGKILL), ("live", 0)):
        done = subprocess.run([sys.executable, "-c", script, store, fate], capture_output=True)
        assert done.returncode == status, done.stderr


@pytest.mark.parametrize("solver", ["random", "np"])
def test_a_larger_budget_reuses_the_whole_search(bowl, store, solver):
    first = bowl.solve(solver=solver, store=store)
    searched = [row for row in first.history if row.phase == "search"]
    second = bowl.arm().solve(solver=solver, store=store, budget=500)
    assert second.history[: len(searched)] == searched
    assert 200 < bowl.calls <= second.spent - len(searched)
    assert bowl.arm().solve(solver=solver, store=store) == first
    assert bowl.solve(solver=solver, store=store, budget=500) == second
    assert bowl.calls == 0


def shifted(shift, note=""):
    return lambda x, rng: x["a"] + rng.normal(shift + 0 * len(note))


def test_another_space_or_model_is_refused_and_the_store_kept(bowl, store):
    first = bowl.solve(shifted(0), store=store)
    with pytest.raises(ValueError, match="another space"):
        simgym.optimize(shifted(0), Space({"a": Integer(0, 20)}), maximize=False, store=store)
    with pytest.raises(ValueError, match="another model: its code"):
        bowl.solve(lambda x, rng: rng.normal(), store=store)
    with pytest.raises(ValueError, match="another model: a replication that gave"):
        bowl.solve(shifted(1), store=store)
    with pytest.warns(UserWarning, match="same outputs"):
        assert bowl.solve(shifted(0, "no effect"), store=store) == first


def test_a_fixed_model_carries_on_only_at_the_users_word(bowl, store):
    def crashing(x, rng):
        return bowl(x, rng) + 0 / (x["a"] - 5)

    expected = bowl.solve()
    with pytest.raises(simgym.SimulationError):
        bowl.arm().solve(crashing, store=store)
    before = bowl.calls - 1
    with pytest.raises(ValueError, match="model_changed"):
        bowl.solve(store=store)
    assert bowl.arm().solve(store=store, model_changed=True) == expected
    assert bowl.calls == expected.spent - before < expected.spent


def test_a_design_ruled_out_is_not_run_again_until_the_model_is_fixed(bowl, store):
    def crashing(x, rng):
        return bowl(x, rng) + 0 / (x["a"] - 5)

    arguments = {"store": store, "on_failure": "skip"}
    first = bowl.solve(crashing, **arguments)
    assert first.failures
    assert bowl.arm().solve(crashing, **arguments) == first
    assert bowl.calls == 0
    assert not bowl.solve(model_changed=True, **arguments).failures


@pytest.mark.filterwarnings("error")
def test_a_study_files_function_is_the_same_model_from_python(store, tmp_path):
    source = 'def model(x, rng):\n    return x["i"] + rng.normal()\n'
    (tmp_path / "plain.py").write_text(source)
    (tmp_path / "study.toml").write_text(
        'function = "plain:model"\ndirection = "maximize"\n[variables]\ni = { low = 0, high = 9 }\n'
    )
    arguments = {"solver": "random", "budget": 60, "store": store}
    model, space = runpy.run_path(tmp_path / "plain.py")["model"], Space({"i": Integer(0, 9)})
    first = simgym.optimize(model, space, maximize=True, **arguments)
    assert simgym.optimize(load_problem(tmp_path / "study.toml"), **arguments) == first
