import json
import unicodedata
from importlib.util import find_spec

import numpy as np
import pytest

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


def test_the_table(calls, cli):
    status, out, _ = cli("reproduce", "Shi")
    assert (status, calls) == (0, [("shi", False)])
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert "a rate [b] [1] 0.938456 0.950 0.941 to 0.959 NO" in lines
    assert lines.count("[1] Why not.") == 1
    assert "1 of 2 agree." in lines


def test_json_of_every_paper_in_full(calls, cli):
    status, out, _ = cli("reproduce", "--json", "--full")
    assert (status, calls) == (0, [(name, True) for name in PAPERS])
    rate, order, count = json.loads(out)["papers"]["cevik"]["findings"]
    assert (rate["interval"], rate["agrees"], order["agrees"]) == ([0.9412, 0.9591], False, True)
    assert (count["ours"], count["interval"], count["agrees"]) == (7, [None, None], None)
