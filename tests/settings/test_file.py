import re
from datetime import date
from importlib.resources import files

import pytest

from subset_ssd.errors import InputError
from subset_ssd.settings import load_settings

TEXT = """\
[markets.us]
benchmark = "spx"
closed = [2025-01-09]
[markets.us.sectors]
"Énergie" = { target = 1.0 }
[strategies.main]
market = "us"
start = 2020-01-31
"""


def load(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "settings.toml"
    path.write_bytes(text.encode(encoding))
    return load_settings(path)


def test_defaults_are_the_papers_with_month_ends(tmp_path):
    rules = load(tmp_path, TEXT).rules("main")
    assert (rules.model, rules.scaled, rules.window, rules.sector_band) == (
        "subset",
        True,
        60,
        0.05,
    )
    assert (rules.rebalance, rules.benchmark, rules.start) == (
        "month-end",
        "SPX",
        date(2020, 1, 31),
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_as_windows_saves_it_reads_the_same(tmp_path, encoding, newline):
    quoted = re.sub(r"\d{4}-\d\d-\d\d", r'"\g<0>"', TEXT).replace("\n", newline)
    assert load(tmp_path, quoted, encoding) == load(tmp_path, TEXT)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT + "widnow = 3", "strategies.main: unknown key 'widnow' (did you mean 'window'?)"),
        (TEXT + "[strategy.other]", "did you mean 'strategies'?"),
        (TEXT.replace("target", "targte"), "did you mean 'target'?"),
        (TEXT.replace('market = "us"', 'market = "usa"'), "unknown market 'usa'"),
        (TEXT + 'rebalance = "weekly"', '"month-end" or a number of trading days'),
        (TEXT + "rebalance = true", '"month-end" or a number of trading days'),
        (TEXT + "sector_band = nan", "strategies.main.sector_band"),
        (TEXT + "max_weight = 5", "max_weight: Input should be less than or equal to 1"),
        (TEXT + "cost_bps = -1", "cost_bps"),
        (TEXT.replace("2020-01-31", '"03/04/2020"'), "write the date as YYYY-MM-DD"),
        (TEXT.replace("target = 1.0", "lower = 0.5, upper = 0.4"), "lower <= target <= upper"),
        (TEXT + "window = ", "not valid TOML"),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(tmp_path, text)


def test_a_code_page_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="line 5: not UTF-8"):
        load(tmp_path, TEXT, "cp1252")


@pytest.mark.smoke
def test_every_setting_in_the_template_is_valid_once_uncommented(tmp_path):
    template = files("subset_ssd.settings").joinpath("template.toml").read_text()
    assert load(tmp_path, template).rules("subset-scaled").max_weight is None
    active = re.sub(r'^# (?=\[|[\w"]+ = )', "", template, flags=re.M)
    assert load(tmp_path, active).rules("subset-scaled").max_weight == 0.05


@pytest.mark.parametrize(
    ("value", "message"), [('[" "]', "should not be blank"), ('"E1"', "should be a list")]
)
def test_exclude_takes_a_list_of_symbols(tmp_path, value, message):
    with pytest.raises(InputError, match=f"strategies.main.exclude.*{message}"):
        load(tmp_path, f"{TEXT}exclude = {value}")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("exclude = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("window = " + "9" * 5000, "too many digits"),
        ("window\u00a0= 40", "Line 2 has the character U+00A0 (no-break space)"),
        ("market = \u201cm\u201d", "U+201C (left double quotation mark)"),
    ],
    ids=["deep", "long", "space", "quote"],
)
def test_text_that_toml_cannot_take_gets_one_line_with_the_cause(sqlite_project, line, words):
    sqlite_project.config.write_text(f"[strategies.s]\n{line}\n", encoding="utf-8")
    [error] = sqlite_project("replay", code=2).err.splitlines()
    assert words in error
