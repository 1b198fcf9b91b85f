import pytest

from subset_ssd.portfolio.symbols import Spellings

SPELLINGS = ["BRK.B", "BRK-B", "BRK/B", "BRK B", "BRKB"]


@pytest.mark.parametrize("known", SPELLINGS)
def test_a_share_class_matches_in_every_spelling(known):
    spellings = Spellings([known, "BRK.A", "AAA"])
    assert {spellings.match(given) for given in SPELLINGS} == {known}


def test_an_exchange_suffix_is_no_share_class():
    assert Spellings(["BPL"]).match("BP.L") == "BP.L"


def test_a_symbol_that_is_known_or_ambiguous_stays_as_it_is():
    spellings = Spellings(["BT.A", "BTA", "BF.B", "BF-B"])
    assert [spellings.match(s) for s in ("BT.A", "BTA", "BT-A", "BFB")] == [
        *("BT.A", "BTA", "BT.A", "BFB")
    ]


def test_two_lines_of_one_list_stay_two():
    matched = Spellings(["BTA", "BRKB"]).match_all(["BT.A", "BTA", "BRK.B"])
    assert matched == {"BT.A": "BT.A", "BTA": "BTA", "BRK.B": "BRKB"}
