"""Standard output in a narrow encoding, as on Windows."""

from contextlib import redirect_stdout
from io import BytesIO, TextIOWrapper

import pytest

from subset_ssd.cli.main import main
from subset_ssd.cli.output import Column, print_csv
from tests.markets import small_market


def narrow(encoding):
    return redirect_stdout(TextIOWrapper(BytesIO(), encoding, write_through=True))


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_what_stdout_cannot_encode_is_spelled_out(sqlite_project, encoding):
    market = small_market(days=22)
    market.load(sqlite_project)
    market.configure(sqlite_project, Łódź={})
    for command in (["replay"], ["explain", "Łódź", "--date", "2021-02-02"]):
        with narrow(encoding) as out, pytest.raises(SystemExit) as end:
            main(sqlite_project.command_line(*command)[3:])
        assert end.value.code == 0
        assert rb"\u0141" in out.buffer.getvalue()


@pytest.mark.parametrize(("symbol", "written"), [("NESTLÉ", "cp1252"), ("ŁÓDŹ", "utf-8")])
def test_a_symbol_in_a_csv_is_never_altered(symbol, written):
    with narrow("cp1252") as out:
        print_csv([{"symbol": symbol}], [Column("symbol", "Symbol")])
    assert out.buffer.getvalue().decode(written).split() == ["symbol", symbol]
