import pytest

from subset_ssd.errors import InputError
from subset_ssd.settings import Rules

WHERE = {"where": {"industry": ["Oil"]}}


def parse(**settings):
    return Rules.parse({"market": "us", "benchmark": "SPX"} | settings, "test")


@pytest.mark.parametrize(
    "limit",
    [
        {"max": 0.1},
        {"mean": "carbon"},
        {"mean": "carbon", "each": "industry", "max": 1},
        {"mean": "carbon", "min": 2, "max": 1},
        {"mean": "carbon", "min_ratio": 1.1, "max_ratio": 0.9},
        {"mean": "carbon", "max": float("nan")},
        {"mean": "carbon", "within": -1},
        {"mean": "carbon", "frozen": True},
        {"mean": "carbon", "max": 1, "missing": "zero"},
        {"each": "industry", "within": 1.5},
        WHERE | {"max": 5},
        WHERE | {"max": 0, "frozen": True},
        {"where": {}, "max": 0},
        {"where": {"industry": []}, "max": 0},
        {"where": {"restricted": True}, "max": 0},
        {"where": {"carbon": {}}, "max": 0},
        {"where": {"carbon": {"min": 2, "max": 1}}, "max": 0},
    ],
    ids=str,
)
def test_a_limit_that_makes_no_sense_is_refused_by_its_name(limit):
    with pytest.raises(InputError, match=r"limits\.mine"):
        parse(limits={"mine": limit})


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"max_assets": 0}, "max_assets"),
        ({"max_assets": 10, "max_weight": 0.05}, "max_assets"),
        ({"min_weight": 0.1, "max_weight": 0.05}, "min_weight"),
        ({"target_tracking_error": 2}, "target_tracking_error"),
        ({"limits": {"max_assets": WHERE | {"max": 0}}}, "max_assets"),
    ],
)
def test_names_and_targets_that_cannot_be_kept_are_refused(settings, named):
    with pytest.raises(InputError, match=named):
        parse(**settings)


def test_limits_are_the_same_once_stored():
    limits = {
        "carbon": {"mean": "carbon", "max_ratio": 0.7, "missing": "exclude"},
        "some": {"where": {"industry": "Oil", "code": [10, 20], "score": {"min": 4}}, "max": 0},
        "compliance": WHERE | {"frozen": True},
    }
    rules = parse(limits=limits)
    assert rules.limits["some"].where["code"] == ("10", "20")
    assert Rules.stored(rules.model_dump_json()) == rules
