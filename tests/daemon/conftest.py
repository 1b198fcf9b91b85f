import pytest

from tests.daemon.receiver import receiving
from tests.markets import small_market


@pytest.fixture
def market():
    """To 2021-05-26. Its usual strategy rebalances on 02-02, 02-26, 03-31 and 04-30."""
    return small_market()


@pytest.fixture
def receiver():
    with receiving() as server:
        yield server
