"""How an experiment scales with workers, and with its number of runs.

    python benchmarks/harness_scaling.py workers [MACROREPLICATIONS]
    python benchmarks/harness_scaling.py runs

`workers` times one experiment with one worker and with two, starting them included, and compares
the exports. `runs` gives the processor time a run and the peak memory of `simgym bench`, report
included, for 1,000 and 10,000 short runs, each in a process of its own. It needs Unix.
"""

import io
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from simgym.harness import run_experiment

SHORT_RUNS = """
budget = 50
macroreplications = {}
problems = ["periodic-inventory"]
solvers = ["random", "np"]
"""


def workers(macroreplications=100):
    experiment = {
        "budget": 2000,
        "problems": ["three-stage", "periodic-inventory"],
        "solvers": ["np", "ga"],
    }
    run_experiment(experiment | {"macroreplications": 1})  # fills Numba's cache
    experiment["macroreplications"] = int(macroreplications)
    seconds, exports = {}, set()
    for count in (1, 2):
        with tempfile.TemporaryDirectory() as folder:
            started = time.perf_counter()
            results = run_experiment(experiment, folder, workers=count)
            seconds[count] = time.perf_counter() - started
        results.export(file := io.StringIO())
        exports.add(file.getvalue())
        print(f"{count} worker(s): {len(results.runs):,} runs in {seconds[count]:.1f} s")
    print(f"speed-up {seconds[1] / seconds[2]:.2f}; exports identical: {len(exports) == 1}")


def measure(runs):
    """Return the processor seconds and the peak memory of the whole command."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "e.toml").write_text(SHORT_RUNS.format(runs // 2))
        command = [sys.executable, "-m", "simgym", "bench", "e.toml", "--out", "out"]
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("simgym bench failed")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return usage.ru_utime + usage.ru_stime, megabytes


def runs():
    measure(4)  # fills Numba's cache
    start, _ = measure(4)
    print(f"starting and drawing take {start:.1f} s, left out below")
    for count in (1000, 10_000):
        seconds, megabytes = measure(count)
        print(
            f"{count:,} runs: {(seconds - start) / count * 1000:.2f} ms a run, {megabytes:.0f} MB"
        )


if __name__ == "__main__":
    {"workers": workers, "runs": runs}[sys.argv[1]](*sys.argv[2:])
