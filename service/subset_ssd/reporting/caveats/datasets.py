"""What is wrong with the prices of the known data sets."""

from typing import NamedTuple

from subset_ssd.store.provenance import NOT_THE_AUTHORS, Provenance


class Caveat(NamedTuple):
    title: str
    text: str


def price_caveat(origin: Provenance) -> Caveat | None:
    """What is known against a market's prices. It goes beside every figure that rests on them."""
    for source in origin.sources.get("prices", ()):
        if source.startswith("dataset sample"):
            return Caveat(
                "Sample data, picked with hindsight",
                "These 20 stocks are known survivors, and their prices include dividends while "
                "the index does not. Both flatter any strategy.",
            )
        if "prices_reconstructed" in source:
            return Caveat(
                "Reconstructed S&P 500 prices",
                "They are not the authors' file, and do not reproduce the paper. Most include "
                "dividends, unlike the indices, and some final losses are missing. Both flatter "
                "any strategy.",
            )
        if source.endswith(NOT_THE_AUTHORS):
            return Caveat(
                "Not the authors' prices",
                "The figures cannot be set against the paper's. If these prices include "
                "dividends, which the indices do not, they flatter any strategy.",
            )
    return None
