import importlib
import sys

import pytest
from numba import config

HEAD = "from simgym.core.jit import helper, jit\n"
SOURCES = {
    "jit_shared": "@helper\ndef base(): return 1",
    "jit_middle": "from jit_shared import base\n@helper\ndef middle(): return base()",
    "jit_user": "from jit_middle import middle\n@jit\ndef run(): return middle()",
    "jit_other": "@jit\ndef run(): return 7",
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Imports a kernel afresh, and returns its result and whether it came from the cache."""
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(HEAD + source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(config, "CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)

    def run(name):
        kernel = importlib.import_module(name).run
        result = kernel()
        for module in SOURCES:
            sys.modules.pop(module, None)
        return result, bool(kernel.stats.cache_hits)

    return run


def test_an_edit_to_a_shared_file_recompiles_only_the_kernels_that_use_it(run, tmp_path):
    assert [run("jit_user"), run("jit_user"), run("jit_other")] == [(1, 0), (1, 1), (7, 0)]
    (tmp_path / "jit_shared.py").write_text(HEAD + "@helper\ndef base(): return 2")
    assert [run("jit_user"), run("jit_user"), run("jit_other")] == [(2, 0), (2, 1), (7, 1)]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_rebuilt(run, tmp_path, pattern):
    run("jit_other")
    next(tmp_path.rglob(pattern)).write_bytes(b"damaged")
    assert [run("jit_other"), run("jit_other")] == [(7, False), (7, True)]


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache is elsewhere")
def test_kernels_run_with_nowhere_to_write(run, tmp_path, monkeypatch):
    (tmp_path / "__pycache__").write_text("a file, so that no folder can be made")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "__pycache__" / "cache"))
    assert [run("jit_other"), run("jit_other")] == [(7, False), (7, False)]
