"""The choice of method, as a table."""

from dataclasses import replace

import pytest

from phipsi import Budget, Level, Problem
from phipsi.algorithms import UnfitError
from phipsi.algorithms._run.method import VAST, Facts, stages
from phipsi.algorithms._run.plan import Plan
from phipsi.conf._compose import compose

LEVEL = Level(lambda x, y: 0.0, [(0, 1)] * 2)
PLAIN = Problem(LEVEL, LEVEL)
WHOLE = Problem(replace(LEVEL, integer=[True, False]), LEVEL)
SOLVED = Problem(LEVEL, replace(LEVEL, solver=lambda x: x))
APPLIED = [("applied", "the follower has its own solver"), ("", "its models may fail")]
OWN, NOISY = [("", "")], {"inexact": "noise"}
SMALL = [("expensive", "the budget is small"), ("", "budget may be left")]


def chosen(facts, budget, overrides):
    offer = Plan.of(PLAIN, compose(overrides.split())).offer
    found = stages(replace(Facts(PLAIN, searched=4, n=2), **facts), budget, offer)
    return [(each.section, each.reason) for each in found]


@pytest.mark.parametrize(
    ("facts", "budget", "overrides", "expected"),
    [
        ({}, Budget(), "", OWN),
        ({}, Budget(8000), "", SMALL),
        ({}, Budget(8001), "", OWN),
        ({}, Budget(100), "expensive.enabled=false", OWN),
        ({}, Budget(100), "mapping=none", OWN),
        ({}, Budget(100), "algorithm=hdeab", OWN),
        ({"searched": 31}, Budget(100), "", OWN),
        ({"problem": WHOLE}, Budget(100), "", SMALL),
        ({"problem": Problem(LEVEL, WHOLE.leader)}, Budget(100), "", OWN),
        ({"problem": SOLVED}, Budget(follower_solves=20), "", APPLIED),
        ({"problem": SOLVED}, Budget(), "leader=trust", OWN),
        ({"problem": SOLVED}, Budget(), "applied.enabled=false", OWN),
        ({"problem": SOLVED}, Budget(100), "", SMALL),
        ({"problem": SOLVED, "vast": True}, Budget(), "", [("", VAST)]),
        (
            {"problem": WHOLE, "inexact": "the leader's", "searched": 31},
            Budget(),
            "",
            [("applied", "the leader's")],
        ),
        (
            {"problem": WHOLE, "inexact": "the follower's"},
            Budget(),
            "",
            [("expensive", "the follower's")],
        ),
        ({"vast": True}, Budget(799), "", SMALL),
        ({"vast": True}, Budget(800), "", OWN),
        ({"opaque": True}, Budget(follower_solves=20), "", SMALL),
        ({"opaque": True}, Budget(follower_solves=21), "", OWN),
        ({}, Budget(follower_solves=20), "", OWN),
        ({"has_data": True}, Budget(), "", [("expensive", "there is data"), SMALL[1]]),
        (NOISY, Budget(), "", [("expensive", "noise")]),
        (
            {"objectives": 2},
            Budget(100),
            "",
            [("several_objectives", "the leader has several objectives")],
        ),
        (
            {"follower_objectives": 2},
            Budget(),
            "",
            [("both_levels", "the follower has several objectives")],
        ),
    ],
)
def test_the_stages(facts, budget, overrides, expected):
    assert chosen(facts, budget, overrides) == expected


@pytest.mark.parametrize(
    ("facts", "budget", "overrides", "words"),
    [
        ({"objectives": 2}, Budget(target=0), "", "no one value to reach"),
        ({"follower_objectives": 2}, Budget(), "mapping=phi", "no one optimal value"),
        ({"values": 101}, Budget(), "algorithm=expensive", "at most 100"),
        ({}, Budget(), "follower=tchebycheff", "has one objective"),
    ],
)
def test_the_refusals(facts, budget, overrides, words):
    with pytest.raises(UnfitError, match=words):
        chosen(facts, budget, overrides)


def test_the_config_is_printed_with_its_stages(cli):
    shown = cli("run", "--cfg", "job", "budget.evaluations=100").stdout
    assert "# Stages as a rule: expensive, since the budget is small; then the usual" in shown
