"""The date of a holdings file is found among the other words and numbers of its titles."""

from datetime import date

import pytest

from subset_ssd.ingest.forms.as_of import find_as_of
from subset_ssd.ingest.reading.table import Row

DAY = date(2024, 5, 31)
NAMES = ["Small Cap 2000", "Large Cap 500", "Top 40", "Best 10", "Small Cap 2000 ETF", "Plan 2030"]
DATES = ["May 31, 2024", "31 May 2024", "05/31/2024", "05/31/24", "31.05.2024", "31. 05. 2024"]
DATES += ["2024-05-31", "2024 May 31", "2024 05 31 10:00", "31-May-2024 16:00", "20240531"]


def as_of(*cells):
    return find_as_of([Row(1, list(cells))], [], None)


@pytest.mark.parametrize("name", NAMES)
def test_a_number_in_the_funds_name_is_no_part_of_the_date(name):
    assert {written: as_of(name, written) for written in DATES} == dict.fromkeys(DATES, DAY)


@pytest.mark.parametrize(
    ("title", "day"),
    [
        ("High Dividend ETF as of 2024-05-31", DAY),
        ("Next Generation Fund holdings as of May 31, 2024", DAY),
        ("Dividend yield as of 2024-04-30", None),
        ("Fund dividend as of 2024-04-30", None),
        ("Account 987-12-10-24", None),
        ("Inception of the fund 2000-05-15", None),
    ],
)
def test_only_the_words_after_a_funds_name_say_what_is_as_of_a_date(title, day):
    assert as_of(title) == day
