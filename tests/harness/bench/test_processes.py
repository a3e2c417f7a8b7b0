"""Real processes: local workers, a Dask cluster on loopback, and SIGKILL."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import bench_toys
import pytest
from bench_toys import SPACE, bowl, experiment, exported, fatal, wander

import simgym
from simgym.core.errors import InputError
from simgym.harness import load_results, run_experiment

FILE = """
budget = 20
macroreplications = 40
problems = ["bench_toys:bowl", { name = "bench_toys:bowl", exact = false, optimum = false }]
solvers = ["bench_toys:wander"]
post_replications = 10
"""


@pytest.fixture
def start(tmp_path):
    """Return a function that starts a module in `tmp_path`, with runs that pause and are logged."""
    (tmp_path / "e.toml").write_text(FILE)
    (tmp_path / "log").touch()
    path = [str(Path(bench_toys.__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    more = {"PYTHONPATH": os.pathsep.join(path), "TOY_LOG": "log", "TOY_PAUSE": "0.05"}
    started = []

    def start(*arguments):
        command = [sys.executable, "-m", *arguments]
        started.append(subprocess.Popen(command, cwd=tmp_path, env=os.environ | more))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def logged(folder):
    return [int(pid) for pid in (folder / "log").read_text().split()]


def is_running(pid):
    psutil = pytest.importorskip("psutil")
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_after_sigkill_workers_end_and_the_rest_is_resumed(tmp_path, start, monkeypatch, cli):
    out, file = tmp_path / "out", tmp_path / "e.toml"
    bench = start("simgym", "bench", "e.toml", "--out", "out", "--workers", "2")
    wait_until(lambda: len(logged(tmp_path)) > 12)
    if hasattr(signal, "SIGSTOP"):
        bench.send_signal(signal.SIGSTOP)  # so that it cannot finish meanwhile
    assert load_results(out).runs
    with pytest.raises(InputError, match="another process is writing"):
        run_experiment(file, out)
    bench.kill()
    bench.wait()
    wait_until(lambda: not any(map(is_running, set(logged(tmp_path)))))

    stored, before = len(load_results(out).runs), len(logged(tmp_path))
    assert 0 < stored < 80
    monkeypatch.setenv("TOY_LOG", str(tmp_path / "log"))
    run_experiment(file, out)
    assert len(logged(tmp_path)) - before == 80 - stored
    assert cli("export", out)[:2] == (0, exported(run_experiment(file)))
    assert [path.name for path in out.iterdir()] == ["results.db"]


def test_workers_take_lambdas_and_local_classes_and_give_the_same_export():
    class Local:
        def __call__(self, search):
            return wander(search)

    problem = simgym.FunctionProblem(lambda x, rng: rng.normal(x["a"]), SPACE, maximize=True)
    keys = experiment(problems=[problem, bowl], solvers=[Local(), "random"])
    results = run_experiment(keys, workers=2)
    assert len(results.runs) == 12
    assert exported(results) == exported(run_experiment(keys))


def test_a_solver_that_kills_its_worker_fails_alone():
    results = run_experiment(experiment(solvers=[fatal, wander], macroreplications=1), workers=2)
    assert [run.solver for run in results.runs] == ["wander"]
    assert [(key.solver, "died" in f.message) for key, f in results.failures.items()] == [
        ("fatal", True)
    ]


def test_what_cannot_be_pickled_is_refused_for_workers_only():
    lock = threading.Lock()
    keys = experiment(solvers=[lambda search: lock and wander(search)])
    with pytest.raises(InputError, match="cannot be sent to workers"):
        run_experiment(keys, workers=2)
    assert len(run_experiment(keys).runs) == 3


def test_a_cluster_that_loses_a_worker_gives_the_same_export(tmp_path, start):
    pytest.importorskip("distributed")
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    start("dask", "scheduler", *local, "--port", "0", "--scheduler-file", "s.json")
    found = tmp_path / "s.json"
    wait_until(lambda: found.exists() and found.read_text().rstrip().endswith("}"))
    address = json.loads(found.read_text())["address"]

    def start_worker():
        return start("dask", "worker", address, *local, "--no-nanny", "--nthreads", "2")

    def replace_worker():
        wait_until(lambda: len(logged(tmp_path)) > 5)
        first.kill()
        start_worker()

    # The first worker holds the only copy of the experiment when it is killed.
    first = start_worker()
    killer = threading.Thread(target=replace_worker)
    killer.start()
    results = run_experiment(tmp_path / "e.toml", scheduler=address)
    killer.join()
    assert len(set(logged(tmp_path))) == 2
    assert exported(results) == exported(run_experiment(tmp_path / "e.toml"))
