"""A market whose index holds one share of each stock."""

from tests.markets import import_table, small_market


def index_market(days, per_sector=4):
    market = small_market(days, per_sector)
    market.prices *= [1 + number % 5 for number in range(len(market.sectors))]
    market.indices = market.prices.sum(axis=1).to_frame("INDEX")
    market.settings = {"sectors": "constituents"}
    return market


def load_index(project, market):
    """The weights of the first day, which drift from there."""
    market.load(project)
    first = market.prices.iloc[0].dropna()
    weights = (first / first.sum()).rename_axis("symbol").reset_index(name="weight")
    import_table(project, "constituents", weights.assign(date=market.days[0]))
