import ast
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "core": [],
    "selection": ["core"],
    "envs": ["core"],
    "solvers": ["core", "selection"],
    "baselines": ["core", "selection", "envs", "solvers"],
    "harness": ["core", "selection", "envs", "solvers", "baselines"],
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_point_one_way(folder):
    allowed = tuple(f"simgym.{name}." for name in [folder, *MAY_IMPORT[folder]])
    wrong = [
        (path.name, name)
        for path in (ROOT / folder).rglob("*.py")
        for name in imports(path)
        if name.partition(".")[0] == "simgym" and not f"{name}.".startswith(allowed)
    ]
    assert wrong == []


def test_the_wheel_holds_every_file(tmp_path):
    source, expected = tmp_path / "source", set()
    for folder in [*MAY_IMPORT, "api"]:
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
        package = Path("simgym", "" if folder == "api" else folder)
        files = (path for path in (source / folder).rglob("*") if path.is_file())
        expected |= {(package / path.relative_to(source / folder)).as_posix() for path in files}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source]
    subprocess.run(command, check=True, capture_output=True, cwd=tmp_path)
    names = zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist()
    assert {name for name in names if name.startswith("simgym/")} == expected


def test_importing_and_help_load_nothing_heavy(tmp_path):
    script = (
        "import sys, simgym, simgym.cli\n"
        "simgym.cli.app(['--help'], standalone_mode=False)\n"
        "print({'numba', 'scipy', 'matplotlib', 'torch', 'pydantic'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True, cwd=tmp_path
    )
    assert "solve" in done.stdout
    assert done.stdout.splitlines()[-1] == "set()"
