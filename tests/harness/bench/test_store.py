import pytest
from bench_toys import SPACE, bowl, broken, experiment, exported, fixed, wander

from simgym import FunctionProblem
from simgym.core.errors import InputError
from simgym.harness import load_results, run_experiment


@pytest.fixture
def played(tmp_path, monkeypatch):
    """Return a function that counts the runs of `wander` so far."""
    monkeypatch.setenv("TOY_LOG", str(tmp_path / "log"))
    return lambda: len((tmp_path / "log").read_text().split())


@pytest.mark.parametrize(
    ("more", "added"),
    [
        ({}, 0),
        ({"macroreplications": 5}, 2),
        ({"solvers": [{"name": wander, "label": "first"}, wander]}, 3),
        ({"problems": [{"name": bowl, "optimum": False}, bowl]}, 3),
        ({"budget": [10, 20]}, 3),
    ],
)
def test_extending_does_only_what_is_missing(tmp_path, played, more, added):
    small = experiment(solvers=[wander])
    run_experiment(small, tmp_path / "out")
    extended = exported(run_experiment(small | more, tmp_path / "out"))
    assert exported(run_experiment(small, tmp_path / "out")) == extended
    assert played() == 3 + added
    assert exported(load_results(tmp_path / "out")) == extended
    assert exported(run_experiment(small | more)) == extended


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 2}, "its seed is 1, not 2"),
        ({"budget": 30}, "budget of 20, not 'bowl' at 30"),
        ({"post_replications": 9}, "post_replications"),
        ({"problems": [{"name": bowl, "exact": False}]}, "'bowl', not 'bowl exact=false'"),
        ({"problems": [{"name": bowl, "label": "bowl", "exact": False}]}, "its problem 'bowl' was"),
        ({"problems": ["tsp"]}, "not 'tsp'"),
        ({"solvers": [{"name": "random", "crn": False}]}, "'random', not 'random crn=false'"),
        ({"solvers": [{"name": wander, "label": "random"}]}, "its solver 'random' was random"),
    ],
)
def test_a_conflict_is_refused_and_changes_nothing(tmp_path, changes, message):
    before = run_experiment(experiment(), tmp_path)
    with pytest.raises(InputError, match=f"different experiment.*{message}"):
        run_experiment(experiment(**changes), tmp_path)
    after = load_results(tmp_path)
    assert (after.runs, dict(after.plan)) == (before.runs, dict(before.plan))


def test_a_changed_object_is_a_conflict_until_it_gets_a_new_label(tmp_path):
    def keys(noise=1, a=0, label="mine"):
        problem = FunctionProblem(lambda x, rng: rng.normal(0, noise), SPACE, maximize=True)
        solver = {"name": lambda search: fixed(search, a), "label": label}
        return experiment(problems=[problem], solvers=[solver])

    assert run_experiment(keys(), tmp_path).runs == run_experiment(keys(), tmp_path).runs
    for changed in (keys(noise=2), keys(a=1)):
        with pytest.raises(InputError, match="had other code or data"):
            run_experiment(changed, tmp_path)
    runs = run_experiment(keys(a=1, label="new"), tmp_path).runs
    assert {(run.solver, run.design) for run in runs} == {("mine", (0, 0)), ("new", (1, 0))}


def test_a_failing_solver_is_recorded_and_may_be_mended(tmp_path):
    def keys(solver):
        return experiment(solvers=[{"name": solver, "label": "mine"}, "random"])

    run_experiment(keys(broken), tmp_path)
    results = load_results(tmp_path)
    assert [run.solver for run in results.runs] == ["random"] * 3
    assert [f.message for f in results.failures.values()] == ["RuntimeError: <no luck>"] * 3
    mended = run_experiment(keys(wander), tmp_path)
    assert (mended.failures, exported(mended)) == ({}, exported(run_experiment(keys(wander))))


def test_versions_are_stored(tmp_path):
    import numpy as np

    run_experiment(experiment(), tmp_path)
    (versions,) = load_results(tmp_path).versions
    assert versions["numpy"] == np.__version__
