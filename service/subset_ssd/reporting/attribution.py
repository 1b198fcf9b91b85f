"""The months of `v_attribution`, linked into longer periods whose parts still add up."""

from collections.abc import Iterator, Sequence

from subset_ssd.store.views import Row


def running_totals(months: Sequence[Row]) -> Iterator[Row]:
    """The attribution from the first month's start to the end of each, linked as days are."""
    net = gross = benchmark = 1.0
    allocation: float | None = 0.0
    for month in months:
        if allocation is not None and month["allocation"] is not None:
            allocation = allocation * (1 + month["benchmark_return"]) + gross * month["allocation"]
        else:
            allocation = None
        net *= 1 + month["portfolio_return"]
        gross *= 1 + month["portfolio_return"] - month["costs"]
        benchmark *= 1 + month["benchmark_return"]
        yield {
            "last_date": month["last_date"],
            "allocation": allocation,
            "selection": None if allocation is None else gross - benchmark - allocation,
            "costs": net - gross,
            "excess_return": net - benchmark,
        }


def total(months: Sequence[Row]) -> Row:
    *_, last = running_totals(months)
    return last
