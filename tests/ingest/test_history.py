"""Members, sectors, targets and rates, as they were known on each day."""

import random
from datetime import date

import pytest

from subset_ssd.errors import InputError
from subset_ssd.ingest.merging.importing import import_files
from tests.ingest.desk import DAYS, refused, series, warned


@pytest.mark.parametrize(
    "content",
    [
        "symbol,from,to\nA,2020-01-02,2021-05-31\nNA,2020-01-02,\nC,2021-06-01,9999-12-31\n",
        "Ticker,Added,Removed\nA,2020-01-02,2021-06-01\nNA,2020-01-02,\nC,2021-06-01,\n",
        "symbol,start,end\nA,2020-01-02,2020-06-30\nA,2020-07-01,2021-05-31\nNA,2020-01-02,\nC,2021-06-01,\n",
        "date,symbol,action\n2020-01-02,A,add\n2020-01-02,NA,add\n2021-06-01,A,remove\n2021-06-01,C,add\n",
        "symbol,effective,member\nA,2020-01-02,1\nNA,2020-01-02,1\nA,2021-06-01,0\nC,2021-06-01,1\n",
        "date,symbol\n2020-01-02,A\n2020-01-02,NA\n2021-06-01,NA\n2021-06-01,C\n",
        'date,tickers\n2020-01-02,"A,NA"\n2021-06-01,"NA,C"\n',
        'date,added,removed\n2020-01-02,"A,NA",\n2021-06-01,C,A\n',
        "date,A,NA,C\n2020-01-02,1,1,0\n2021-06-01,,1,1\n",
    ],
)
def test_each_form_of_a_members_file_gives_the_same_index(desk, content):
    desk.load("members", content)
    days = ["2020-01-01", "2020-01-02", "2020-07-01", "2021-05-31", "2021-06-01", "2030-01-01"]
    assert [desk.members(day) for day in days] == ["", "A NA", "A NA", "A NA", "C NA", "C NA"]
    desk.load("members", content)
    assert desk.count("imports") == 1


@pytest.mark.parametrize(
    "above", ["", "Ticker\n", "Constituents\n\nSymbol\n", "Our index as it is today\n"]
)
def test_a_bare_list_applies_throughout(desk, above):
    desk.load("members", above + "A\nNA\nRIC\nSUM\n")
    assert desk.members("1990-01-01") == "A NA RIC SUM"


def test_a_new_bare_list_is_a_change_only_with_a_date(desk):
    desk.load("members", "A\nB\n")
    with pytest.raises(InputError, match=r"A is out of the index.*--effective DATE"):
        desk.load("members", "B\nC\n")
    desk.load("members", "B\nC\n", effective=date(2022, 1, 3))
    assert (desk.members("2022-01-02"), desk.members("2022-01-03")) == ("A B", "B C")


def test_a_list_put_between_two_others_leaves_them_true(each_desk):
    for day, symbols in [("2020-01-02", "AB"), ("2022-01-03", "AB"), ("2021-01-04", "BC")]:
        each_desk.load("members", "date,symbol\n" + "".join(f"{day},{s}\n" for s in symbols))
    assert [each_desk.members(f"{year}-06-01") for year in (2020, 2021, 2022)] == [
        "A B",
        "B C",
        "A B",
    ]


@pytest.mark.parametrize(
    ("period", "inside", "outside"),
    [
        ("2020-01-02,2021-12-31", "2021-06-01", "2022-01-01"),
        ("2020-06-01,2020-12-31", "2020-06-01", "2020-03-02"),
    ],
)
def test_a_changed_period_is_a_correction(desk, period, inside, outside):
    desk.load("members", "symbol,from,to\nA,2020-01-02,2020-12-31\n")
    with refused("correction", option="replace", line=2):
        desk.load("members", f"symbol,from,to\nA,{period}\n")
    desk.load("members", f"symbol,from,to\nA,{period}\n", replace=True)
    assert (desk.members(inside), desk.members(outside), desk.count("v_revisions")) == ("A", "", 1)


def test_an_open_period_can_be_closed_and_another_begun(desk):
    for period in ("2020-01-02,", "2020-01-02,2020-12-31", "2022-01-03,"):
        desk.load("members", f"symbol,from,to\nA,{period}\n")
    assert [desk.members(f"{year}-06-01") for year in (2020, 2021, 2022)] == ["A", "", "A"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("symbol,date\nA,2020-01-02\nB,2021-01-04\n", "ambiguous"),
        ("symbol,from,dropped on\nA,2020-01-02,2021-01-04\n", "'dropped on' holds dates"),
        ("symbol,date,flag\nA,2020-01-02,1\nB,2020-01-02,0\n", "'flag' may say who is in"),
        ("symbol,from,to\nA,2021-01-04,2020-01-02\n", "line 2: A: ends before it starts"),
        ("symbol,member\nA,maybe\n", "line 2: A: 'maybe' is neither in"),
        ("symbol,member\nA,1\nA,0\n", "line 3, but in the index at .*line 2"),
    ],
)
def test_an_unclear_members_file_is_refused(desk, content, message):
    with pytest.raises(InputError, match=message):
        desk.load("members", content)


def test_priced_assets_left_out_of_the_members_are_reported(desk):
    desk.load("prices", series([5], symbol="B"))
    assert "no run will hold them: B" in desk.load("members", "A\n").warnings.lines()[0]
    assert (
        "no run will hold them: C"
        in desk.load("prices", series([5], symbol="C")).warnings.lines()[0]
    )


def test_signs_give_the_same_membership_at_once_and_day_by_day_in_any_order(desk):
    cells = ["-50,,50", "-51,51,", "52,,-52", ",-53,-53", "54,-54,54", "-55,55,55"]
    lines = [f"{day},{row}\n" for day, row in zip(DAYS, cells, strict=False)]
    feeds = {"whole": ["".join(lines)], "daily": lines}
    feeds |= {f"shuffled{seed}": random.Random(seed).sample(lines, 6) for seed in range(5)}
    for name, files in feeds.items():
        for file in files:
            desk.load("prices", "date,A,B,C\n" + file, into=name, negative_means_non_member=True)
        assert [desk.members(day, name) for day in DAYS[:6]] == [
            "C",
            "B C",
            "A B",
            "A",
            "A C",
            "B C",
        ]
        assert desk.prices(name)["A", DAYS[0]] == 50


def test_a_changed_sign_is_a_correction_of_that_day_alone(desk):
    desk.load("prices", series([50, 51, 52]), negative_means_non_member=True)
    with pytest.raises(InputError, match="A on 2024-03-05 is out of the index"):
        desk.load("prices", series([-51], 1), negative_means_non_member=True)
    desk.load("prices", series([-51], 1), negative_means_non_member=True, replace=True)
    assert [desk.members(day) for day in DAYS[:3]] == ["A", "", "A"]


@pytest.mark.parametrize(
    "content",
    [
        "ASSET,TAGS1,TAGS2\nA,Energy,Value\nNA,Banks,\n",
        "symbol,sector\nA,value\nNA,banks\nA,energy\n",
        "Name,Ticker,GICS Sector,Industry\nTotal,A,Energy; Value,Oil\nN: A,NA,Banks,Lending\n",
    ],
)
def test_an_asset_may_be_in_several_sectors(desk, content):
    desk.load("sectors", content)
    assert desk.on("sectors", "2020-01-02") == {"A": ("ENERGY", "VALUE"), "NA": ("BANKS",)}


@pytest.mark.parametrize(
    "content",
    [
        "symbol,sector,effective\nA,Tech,\nA,Media,2018-09-24\nA,,2020-01-01\n",
        "symbol,sector,from,to\nA,Tech,,2018-09-23\nA,Media,2018-09-24,2019-12-31\n",
    ],
)
def test_a_reclassification_takes_effect_on_its_day(desk, content):
    desk.load("sectors", content)
    days = ["2018-09-23", "2018-09-24", "2020-01-01"]
    assert [desk.on("sectors", day)["A"] for day in days] == [("TECH",), ("MEDIA",), ("",)]


def test_replaced_sectors_and_targets_are_kept(each_desk):
    each_desk.load("sectors", "symbol,sector\nA,X\nA,Y\n")
    each_desk.load("targets", "sector,target\nX,1\n")
    with refused("correction", option="replace"):
        each_desk.load("sectors", "symbol,sector\nA,Z\n")
    each_desk.load("sectors", "symbol,sector\nA,Z\n", replace=True)
    summary = each_desk.load("targets", "sector,target\nX,0.5\n", replace=True)
    assert summary.warnings.lines() == ["the targets do not add up to 100%: 50.0%"]
    assert each_desk.on("sectors", "2020-01-02") == {"A": ("Z",)}
    assert each_desk.rows(
        "SELECT symbol, old_sectors, new_sectors, old_value, new_value FROM v_revisions ORDER BY 1"
    ) == [("A", "X; Y", "Z", None, None), ("X", None, None, 1, 0.5)]


@pytest.mark.parametrize(
    "content",
    [
        "sector,target,date\nOil,0.041,2020-01-02\nBanks,0.959,2020-01-02\n",
        "Sector;Weight\nOil;4,1 %\nBanks;95,9 %\nTOTAL;100 %\n",
        "sector,weight\nOil,4.1\nBanks,95.9\n",
        "date,Oil,Banks\n2020-01-02,4.1%,95.9%\n2021-01-04,50%,50%\n",
    ],
)
def test_each_form_of_a_targets_file_gives_the_same_weights(desk, content):
    desk.load("targets", content)
    assert desk.on("targets", "2020-06-01") == {"OIL": 0.041, "BANKS": 0.959}


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        (series([0.045], symbol="VALUE"), None),
        (series(["4.5%"], symbol="rate"), None),
        (series([4.5], symbol="Yield (%)"), None),
        (series([4.5], symbol="rate"), "percent"),
    ],
)
def test_a_rate_is_stored_as_a_fraction(desk, content, unit):
    desk.load("rates", content, unit=unit)
    assert desk.rows("SELECT date, value FROM rates") == [(DAYS[0], 0.045)]


@pytest.mark.parametrize(
    ("kind", "content"),
    [
        ("rates", series([4.5], symbol="rate")),
        ("rates", series([0.05, 0.06, 0.04], symbol="rate")),
        ("rates", series([0.05], symbol="DTB3")),
        ("targets", "sector,target\nOil,4.5\n"),
    ],
)
def test_a_unit_in_doubt_is_asked_for(desk, kind, content):
    with refused("ambiguous_unit", option="unit"):
        desk.load(kind, content)


@pytest.mark.parametrize(
    "content",
    [
        "ticker,start,stop\nA,20200101,20210101\n",
        "year,symbol\n2020,A\n2021,B\n",
        "symbol,from,exited\nA,2020-01-01,2021-01-01\nB,2020-01-01,-\nC,2020-01-01,NA\n",
        "symbol,from,exited\n" + "A,2020-01-01,\n" * 250 + "Z,2020-01-01,2021-01-01\n",
    ],
    ids=["digits", "years", "dashes", "far down"],
)
def test_dates_under_an_unknown_name_are_never_dropped(desk, content):
    with pytest.raises(InputError, match="holds dates"):
        desk.load("members", content)


@pytest.mark.parametrize("top", ["T-bill, percent a year\nDate,Rate\n", "Date,Rate\n,%\n"])
def test_a_title_that_speaks_of_percent_makes_small_rates_ambiguous(desk, top):
    with refused("ambiguous_unit", option="unit"):
        desk.load("rates", f"{top}2021-01-04,0.09\n")


def test_a_symbol_that_the_sectors_spell_otherwise_is_pointed_out(desk):
    desk.load("prices", series([400], symbol="BRK.B"))
    warnings = desk.load("sectors", "symbol,sector\nBRKB.N,Financials\n").warnings.lines()
    assert [line.rpartition(": ")[2] for line in warnings] == ["BRK.B", "BRKB.N"]


TODAYS_LIST = "Symbol,Security,GICS Sector,Date added\nAAA,Aaa,Energy,1957-03-04\n"


def test_a_list_with_the_days_added_is_a_full_list(desk):
    desk.load("members", TODAYS_LIST + "EEE,Eee,Banks,1999-05-28\n")
    later = TODAYS_LIST + "FFF,Fff,Banks,2024-03-18\n"
    (warning,) = desk.load("members", later).warnings.lines()
    assert "--effective" in warning and warning.count(": EEE.")
    with pytest.raises(InputError, match=r"omits them: EEE.*in a column 'date'"):
        import_files(desk.database, "m", "members", [desk.file(later)], unattended=True)
    desk.load("members", later, effective=date(2024, 4, 30))
    days = ["1990-01-02", "2024-03-17", "2024-04-29", "2024-04-30"]
    assert [*map(desk.members, days)] == ["AAA", "AAA EEE", "AAA EEE FFF", "AAA FFF"]
    desk.load("members", "date,symbol,date added\n2024-06-28,FFF,2024-03-18\n")
    assert (desk.members("2024-06-27"), desk.members("2024-06-28")) == ("AAA FFF", "FFF")


@pytest.mark.parametrize(
    "header",
    [
        "effective_date,added_ticker,added_security,removed_ticker,announcement_date\n",
        "Date,Added,Added,Removed,Notice\nDate,Ticker,Security,Ticker,Notice\n",
        "Date,Added,,Removed,Notice\n,Ticker,Security,Ticker,\n",
    ],
)
def test_a_table_of_changes_may_name_the_companies_too(desk, header):
    rows = "2024-12-23,AAA,Aaa Inc,WWW,2024-12-16\n2024-09-30,WWW,Www Co,,2024-09-23\n"
    desk.load("members", header + rows)
    assert [*map(desk.members, ["2024-09-29", "2024-12-22", "2024-12-23"])] == ["", "WWW", "AAA"]


def test_the_flag_says_whether_an_end_date_is_the_last_day_in(desk):
    content = "ticker,start_date,end_date\nB,2015-03-23,2024-09-23\nC,2024-09-23,\n"
    assert warned(desk.load("members", content))[0] == "periods_overlap"
    assert not desk.load("members", content, into="n", end_date="first-out").warnings.lines()
    assert (desk.members("2024-09-23"), desk.members("2024-09-23", "n")) == ("B C", "C")
