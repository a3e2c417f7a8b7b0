import json
import unicodedata
from importlib.util import find_spec

import numpy as np
import pytest

from simgym.cli import main
from simgym.reproduce.finding import Finding
from simgym.reproduce.papers import PAPERS, find_paper

FINDINGS = [
    Finding("a rate [b]", 0.938456, 0.950123, (0.9412, 0.9591), np.False_, "Why not."),
    Finding("an order", "2, 3", "2, 3", None, np.True_),
    Finding("a count", "-", np.int64(7), (-np.inf, np.inf), None, "Why not."),
]


@pytest.fixture
def calls(monkeypatch):
    made = []
    monkeypatch.setattr("simgym.cli.reproduce.reproduce", lambda *a: made.append(a[:2]) or FINDINGS)
    return made


def run(*arguments):
    with pytest.raises(SystemExit) as end:
        main(["reproduce", *arguments])
    return end.value.code


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("ÇEVİK", "cevik"),
        (unicodedata.normalize("NFD", "Çevik"), "cevik"),
        ("Mahmoud Alrefaei & Ahmad Abubaker", "alrefaei"),
        ("boesel-nelson-ishii-2003", "boesel"),
        ("Ishii", "boesel"),
        ("olafsson", "shi"),
        *((title, name) for name, title in PAPERS.items()),
    ],
)
def test_a_paper_is_found_by_any_author(text, name):
    assert find_paper(text) == name
    assert find_spec(f"simgym.reproduce.{name}")


@pytest.mark.parametrize(
    ("text", "message"),
    [("chatwal", "did you mean 'chhatwal'"), ("shi,cevik", "several"), ("and", "unknown paper")],
)
def test_an_unknown_paper_is_a_users_mistake(text, message, capsys):
    assert run(text) == 2
    assert message in capsys.readouterr().err


def test_the_table(calls, capsys):
    assert (run("Shi"), calls) == (0, [("shi", False)])
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "a rate [b] [1] 0.938456 0.950 0.941 to 0.959 NO" in lines
    assert lines.count("[1] Why not.") == 1
    assert "1 of 2 agree." in lines


def test_json_of_every_paper_in_full(calls, capsys):
    assert (run("--json", "--full"), calls) == (0, [(name, True) for name in PAPERS])
    rate, order, count = json.loads(capsys.readouterr().out)["papers"]["cevik"]["findings"]
    assert (rate["interval"], rate["agrees"], order["agrees"]) == ([0.9412, 0.9591], False, True)
    assert (count["ours"], count["interval"], count["agrees"]) == (7, [None, None], None)
