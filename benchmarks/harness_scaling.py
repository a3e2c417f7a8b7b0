"""How an experiment scales with workers, and with its number of runs.

    python benchmarks/harness_scaling.py workers [MACROREPLICATIONS]
    python benchmarks/harness_scaling.py runs

`workers` times `simgym bench` with one worker and with two, and compares the exports. `runs` gives
its processor time a run and its peak memory for 1,000 and 10,000 short runs. Both need Unix.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

LONG_RUNS = """
budget = 2000
problems = ["three-stage", "periodic-inventory"]
solvers = ["np", "ga"]
"""
SHORT_RUNS = """
budget = 50
problems = ["periodic-inventory"]
solvers = ["random", { name = "random", replications = 5 }]
"""


class Usage(NamedTuple):
    wall: float
    processor: float
    megabytes: float
    export: bytes


def bench(experiment, macroreplications, workers=1):
    """Return what the whole command took, its report included."""
    simgym = [sys.executable, "-m", "simgym"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "e.toml").write_text(f"{experiment}macroreplications = {macroreplications}")
        command = [*simgym, "bench", "e.toml", "--out", "out", "--workers", str(workers)]
        started = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - started
        if status:
            sys.exit("simgym bench failed")
        export = subprocess.check_output([*simgym, "export", "out"], cwd=folder)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Usage(wall, usage.ru_utime + usage.ru_stime, megabytes, export)


def workers(macroreplications=240):
    bench(LONG_RUNS, 1)  # fills Numba's cache
    fixed = bench(LONG_RUNS, 1).wall
    one, two = (bench(LONG_RUNS, macroreplications, count) for count in (1, 2))
    for name, usage in (("one worker", one), ("two workers", two)):
        print(f"{name}: {usage.wall:.1f} s, {usage.processor:.1f} processor seconds")
    print(f"speed-up {one.wall / two.wall:.2f}; exports identical: {one.export == two.export}")
    print(f"without {fixed:.1f} s to start and draw: {(one.wall - fixed) / (two.wall - fixed):.2f}")


def runs():
    bench(SHORT_RUNS, 2)  # fills Numba's cache
    fixed = bench(SHORT_RUNS, 2).processor
    print(f"starting and drawing take {fixed:.1f} s, left out below")
    for count in (1000, 10_000):
        usage = bench(SHORT_RUNS, count // 2)
        each = (usage.processor - fixed) / count * 1000
        print(f"{count:,} runs: {each:.2f} ms a run, {usage.megabytes:.0f} MB")


if __name__ == "__main__":
    {"workers": workers, "runs": runs}[sys.argv[1]](*sys.argv[2:])
