import pytest

from subset_ssd.portfolio.matching import Matcher


def matcher(calendar, *symbols):
    return Matcher({symbol: symbol for symbol in symbols}, {"FR0000000001": "MC.PA"}, calendar)


@pytest.mark.parametrize(
    ("line", "name"),
    [
        (("ASX:AAA",), "ASX:AAA"),
        (("AAA:XASX",), "AAA:XASX"),
        (("AAA:ASX",), "AAA:ASX"),
        (("AAA AU EQUITY",), "AAA AU EQUITY"),
        (("AAA", "", "ASX", "AUD"), "ASX:AAA"),
        (("AAA", "", "Some Exchange", "AUD"), "AUD:AAA"),
        (("AAA", "", "", "GBX"), "GBP:AAA"),
        (("NYSE:AAA", "", "", "CAD"), "CAD:AAA"),
        (("AAA", "", "NYSE Arca", "USD"), "AAA"),
        (("NASDAQ:AAA",), "AAA"),
        (("USD:AAA", "", "", "USD"), "AAA"),
        (("AAA UW EQUITY",), "AAA"),
        (("AAA", "", "SMART"), "AAA"),
        (("NYSE:ASX",), "ASX"),
        (("ASX:XNYS",), "ASX"),
    ],
)
def test_only_a_line_at_home_is_our_stock(line, name):
    new_york = matcher("XNYS", "AAA", "ASX")
    assert new_york.match(*line) == name
    assert new_york.match(name) == new_york.match(name, *line[1:]) == name


def test_the_calendar_says_where_home_is():
    london, unknown = matcher("XLON", "BP.L"), matcher("data", "BP")
    assert london.match("BP", "", "LSE", "GBX") == "BP.L"
    assert london.match("BP", "", "NYSE") == "NYSE:BP"
    assert [london.is_foreign(code) for code in ("GBp", "", "USD")] == [False, False, True]
    assert unknown.match("ASX:BP", currency="AUD") == "BP"
    assert not unknown.is_foreign("AUD")


def test_a_market_of_several_countries_keeps_the_stocks_that_it_can_tell():
    euro = matcher("XETR", "SAP.DE", "SAN.DE", "MC.PA")
    assert euro.match("MC.PA", "", "XPAR", "EUR") == "MC.PA"
    assert euro.match("MC", "FR0000000001", "XPAR", "EUR") == "MC.PA"
    assert euro.match("SAN", "", "XPAR", "EUR") == "XPAR:SAN"


def test_two_listings_of_the_same_letters_are_renamed_apart():
    shares = {"NYSE:AAA": 5, "AAA": 300}
    renamed = matcher("XNYS", "AAA").rename(shares, exchanges={"AAA": "ASX"})
    assert renamed == {"AAA": 5, "ASX:AAA": 300}
