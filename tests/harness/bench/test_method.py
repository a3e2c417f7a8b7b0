import csv
import io
import json

import numpy as np
import pytest
from bench_toys import BEST, SPACE, bowl, experiment, exported, fixed, model, truth, wander

import simgym
from simgym import FunctionProblem, Optimum, Request
from simgym.harness import run_experiment


def at(a, b):
    return {"name": fixed, "a": a, "b": b}


def regrets(problem, *designs, **settings):
    solvers = [at(*design) for design in designs]
    keys = experiment(problems=[problem], solvers=solvers, macroreplications=1, **settings)
    return [run.regret for run in run_experiment(keys).runs]


def test_export_has_one_row_a_run_with_exact_regret():
    results = run_experiment(experiment(solvers=[wander, "random"], budget=[40, 20]))
    header, *rows = csv.reader(io.StringIO(exported(results)))
    assert ",".join(header) == "problem,solver,macroreplication,spent,design,value,regret"
    assert [row[:3] for row in rows] == [
        [problem, solver, macroreplication]
        for problem in ("bowl@20", "bowl@40")
        for solver in ("wander", "random")
        for macroreplication in "012"
    ]
    for problem, solver, _, spent, design, value, regret in rows:
        assert float(value) == truth(SPACE.as_dict(json.loads(design))) == float(regret) + 3
        assert solver == "random" or spent == problem[-2:]


def test_seeds_are_paired_and_other_entries_change_nothing():
    alone = run_experiment(experiment(solvers=[wander])).runs
    twin = {"name": wander, "label": "twin"}
    problems = [{"name": bowl, "exact": False}, bowl]
    crowd = run_experiment(experiment(solvers=["random", twin, wander], problems=problems)).runs
    outcomes = [(run.design, run.regret) for run in alone]
    assert len(set(outcomes)) > 1
    for label in ("twin", "wander"):
        runs = [run for run in crowd if (run.problem, run.solver) == ("bowl", label)]
        assert [(run.design, run.regret) for run in runs] == outcomes
    assert run_experiment(experiment(solvers=[wander], seed=2)).runs[0].design != alone[0].design


def test_post_replications_are_common_with_the_best_design():
    # The noise is additive, so only common numbers cancel it.
    assert regrets(bowl(exact=False), (7, -2), (5, 0)) == pytest.approx([0, 8], abs=1e-9)


def test_post_replications_are_fresh_free_and_cached():
    draws = []

    def noting(x, rng):
        draws.append((x["a"], x["b"], noise := rng.random()))
        return noise

    def steady(search):
        search.best = (1, 1)
        yield Request([(0, 0)], 1000, common=True)

    wide = simgym.Space({"a": simgym.Integer(0, 999), "b": simgym.Integer(0, 999)})
    problem = FunctionProblem(noting, wide, maximize=True)
    runs = run_experiment(
        experiment(problems=[{"name": problem, "post_replications": 70}], solvers=[steady])
    ).runs
    searched = {noise for a, b, noise in draws if (a, b) == (0, 0)}
    scored = [noise for a, b, noise in draws if (a, b) == (1, 1)]
    assert [run.spent for run in runs] == [20] * 3
    assert len(scored) == 70
    assert searched.isdisjoint(scored)
    assert runs[0].value == pytest.approx(np.mean(scored))


def test_a_design_without_an_exact_value_is_paired_with_an_estimate_of_the_optimum():
    class Partly(FunctionProblem):
        def exact_value(self, design):
            return None if design[0] < 3 else truth(SPACE.as_dict(design))

    problem = Partly(model, SPACE, maximize=False, optimum=BEST)
    assert regrets(problem, (6, -2), (1, -2)) == pytest.approx([1, 36], abs=1e-9)


@pytest.mark.parametrize("exact", [True, False])
def test_without_an_optimum_the_best_design_found_is_the_reference(exact):
    problem = bowl(exact=exact, optimum=False)
    assert regrets(problem, (5, -2), (4, -2)) == pytest.approx([0, 5], abs=1e-9)
    assert regrets(problem, (5, -2), (4, -2), (6, -2)) == pytest.approx([3, 8, 0], abs=1e-9)


def test_maximising_and_beating_the_best_known_design():
    known = Optimum((6, -2), -4.0, proven=False)
    problem = FunctionProblem(lambda x, rng: -model(x, rng), SPACE, maximize=True, optimum=known)
    assert regrets(problem, (4, -2), (7, -2)) == pytest.approx([8, -1], abs=1e-9)


def test_every_change_is_recorded_and_checkpoints_are_scored(tmp_path):
    def walk(search):
        for a in range(8):
            search.best = (a, -2)
            yield Request([search.best], 3)

    results = run_experiment(experiment(solvers=[walk], checkpoints=4), tmp_path)
    assert results.trace(results.runs[0]) == [(3 * a, (a, -2)) for a in range(7)]
    assert results.runs[0].curve.tolist() == [(7 - spent // 3) ** 2 for spent in range(0, 21, 5)]


def test_the_yardstick_is_a_random_designs_regret():
    values = [truth(SPACE.as_dict(design)) - 3 for design in SPACE]
    found = run_experiment(experiment()).runs[0].random_regret
    assert found == pytest.approx(np.mean(values), abs=3 * np.std(values) / 20**0.5)


def test_entries_may_be_limited_or_have_their_own_budgets():
    problems = [bowl, {"name": bowl, "label": "own", "budget": [10, 30]}]
    solvers = [
        wander,
        {"name": wander, "label": "slow", "budget": 10},
        {"name": wander, "label": "picky", "problems": ["own"]},
    ]
    results = run_experiment(experiment(budget=[10, 20], problems=problems, solvers=solvers))
    assert {(run.solver, run.problem, run.spent) for run in results.runs} == {
        *[("wander", "bowl", 10), ("wander", "bowl", 20), ("wander", "own", 10)],
        *[("wander", "own", 30), ("slow", "bowl", 10), ("slow", "own", 10)],
        *[("picky", "own", 10), ("picky", "own", 30)],
    }
    assert "Not ranked: slow (left out on 1 of 1 problems)" in str(results)
    assert "picky" in str(results).partition("Ranking on own at a budget of 10")[2]


def test_an_agent_that_forgets_to_reset_still_starts_afresh():
    class Sloppy(simgym.Agent):
        asked = 0

        def reset(self, task): ...
        def tell(self, rewards): ...

        def ask(self):
            self.asked += 1
            return Request([(0, 0)], 10)

        def recommend(self):
            return self.asked, 0

    assert {run.design for run in run_experiment(experiment(solvers=[Sloppy()])).runs} == {(2, 0)}


@pytest.mark.parametrize("lacking", [0, 1])
def test_an_instance_without_an_optimum_is_scored_from_its_best_run(monkeypatch, lacking):
    def instance(name, seed, split):
        return simgym.FunctionProblem(
            lambda x, rng: 100 + x["x"],
            simgym.Space({"x": simgym.Integer(0, 10**6)}),
            maximize=False,
            exact=lambda x: 100 + x["x"],
            optimum=None if seed == lacking else simgym.Optimum((0,), 100),
        )

    monkeypatch.setattr("simgym.envs.instances.random_instance", instance)
    problem = {"name": "periodic-inventory", "instances": "test"}
    runs = run_experiment(experiment(problems=[problem], macroreplications=2, checkpoints=1)).runs
    assert runs[lacking].regret == 0
    assert runs[1 - lacking].regret == runs[1 - lacking].design[0] > 0


def test_each_macroreplication_plays_its_own_instance():
    from simgym.envs.instances import random_instance

    problem = {"name": "periodic-inventory", "instances": "test"}
    keys = experiment(problems=[problem], macroreplications=2, checkpoints=1)
    runs = run_experiment(keys).runs
    assert len(runs) == 2
    for run in runs:
        instance = random_instance("periodic-inventory", run.macroreplication, "test")
        assert run.value == pytest.approx(instance.exact_value(run.design))
        assert run.regret == pytest.approx(run.value - instance.optimum.value)
