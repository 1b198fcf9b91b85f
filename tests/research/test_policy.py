"""`backtest` under a policy."""

import pytest

from subset_ssd import InputError, backtest
from tests.markets import nav_of
from tests.runs.policies import ATTRIBUTES, FIRST, Fund

LIMITS = {
    "carbon": {"mean": "carbon", "max_ratio": 0.7},
    "oil": {"where": {"industry": ["Oil"]}, "max": 0},
}
POLICY = {"limits": LIMITS, "target_tracking_error": 0.08, "max_assets": 8, "sector_band": "none"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "attributes",
    [ATTRIBUTES, ATTRIBUTES.reset_index().melt("symbol", var_name="attribute")],
    ids=["by symbol", "rows"],
)
def test_a_backtest_with_attributes_and_limits_is_the_replay(sqlite_project, attributes):
    fund = Fund.load(sqlite_project)
    result = backtest(
        fund.market.prices,
        fund.market.indices.INDEX,
        sectors=fund.market.sectors,
        index_weights=fund.index.iloc[:1],
        attributes=attributes,
        window=20,
        start=FIRST,
        **POLICY,
    )
    expected = nav_of(sqlite_project, fund.replay(**POLICY))
    assert result.nav.tolist() == pytest.approx(expected.tolist(), abs=1e-12)
    assert not {"E1", "E2"} & set(result.weights)
    carbon = result.view("limits").query("name == 'carbon'")
    means = result.weights @ ATTRIBUTES.carbon[result.weights.columns]
    assert carbon.value.tolist() == pytest.approx(means.tolist())
    assert (carbon.value <= 0.7 * carbon.index_value + 1e-7).all()


def test_a_limit_without_its_attribute_says_to_pass_it(arguments):
    with pytest.raises(InputError, match="`attributes`"):
        backtest(**arguments, limits={"carbon": {"mean": "carbon", "max": 20}})
