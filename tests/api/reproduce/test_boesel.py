import pytest

from simgym.reproduce import boesel


def test_the_scaled_line_has_the_papers_cost_at_the_smallest_buffers():
    costs = boesel._scaled_line().simulate([(2, 2, 2, 2)], 200, seed=9)
    assert costs.mean() == pytest.approx(147.27, abs=4 * costs.std() / 10)


def test_a_run_counts_only_if_it_finished_within_delta():
    assert boesel._guarantee("", [0, 9] * 10, [True] * 20).agrees
    assert not boesel._guarantee("", [0, 11] * 10, [True] * 20).agrees
    assert not boesel._guarantee("", [0] * 20, [True, False] * 10).agrees


def test_one_run_of_the_three_phases_selects_within_delta():
    findings = {finding.subject: finding for finding in boesel._as_published(iter([1]))}
    assert findings["worst extreme point"].agrees
    assert findings["selected within δ = 10"].ours == 1


def test_a_selection_that_the_budget_cuts_short_does_not_count(monkeypatch):
    monkeypatch.setattr(boesel, "_BUDGET", 180)
    *_, guarantee = boesel._as_published(iter([1]))
    assert guarantee.ours == 0
