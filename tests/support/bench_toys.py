"""Small problems and solvers for the benchmark's tests. Worker processes import them too."""

import io
import os
import time
from pathlib import Path

from simgym import FunctionProblem, Integer, Optimum, Request, Space

SPACE = Space({"a": Integer(0, 9), "b": Integer(-5, 5)})
BEST = Optimum((7, -2), 3.0)


def truth(x):
    return 3.0 + (x["a"] - 7) ** 2 + (x["b"] + 2) ** 2


def model(x, rng):
    return truth(x) + rng.normal(0, 10)


def bowl(exact=True, optimum=True):
    known = {"exact": truth if exact else None, "optimum": BEST if optimum else None}
    return FunctionProblem(model, SPACE, maximize=False, **known)


def fixed(search, a=0, b=0):
    search.best = (a, b)
    yield Request([search.best])


def wander(search):
    """Random search that notes each run's process in the file $TOY_LOG, and takes $TOY_PAUSE."""
    if log := os.environ.get("TOY_LOG"):
        with Path(log).open("a") as file:
            file.write(f"{os.getpid()}\n")
    time.sleep(float(os.environ.get("TOY_PAUSE", 0)))
    while True:
        yield Request(search.space.sample(2, search.rng), 2)


def broken(search):
    yield Request([search.start])
    raise RuntimeError("<no luck>")


def fatal(search):
    yield Request([search.start])
    os._exit(3)


def experiment(**changes):
    plain = {"budget": 20, "macroreplications": 3, "problems": [bowl], "solvers": ["random"]}
    return plain | changes


def exported(results):
    results.export(file := io.StringIO())
    return file.getvalue()
