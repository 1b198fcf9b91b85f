"""The flags that settle what a file leaves open, for every command that reads one."""

from typing import Annotated

import typer

from subset_ssd.ingest.reading.options import DateOrder, DecimalMark

DateOrderOption = Annotated[
    DateOrder | None, typer.Option("--date-order", help="How to read a date such as 03/04/2020.")
]
DecimalOption = Annotated[
    DecimalMark | None,
    typer.Option("--decimal", help="The decimal mark, for a number such as 1,234."),
]
EncodingOption = Annotated[
    str | None, typer.Option("--encoding", metavar="NAME", help="The code page, such as cp1250.")
]
SheetOption = Annotated[
    str | None, typer.Option("--sheet", metavar="NAME", help="The sheet to read from a workbook.")
]
ColumnOption = Annotated[
    str | None, typer.Option("--column", metavar="NAME", help="The column that holds the values.")
]
TimezoneOption = Annotated[
    str | None,
    typer.Option("--timezone", metavar="ZONE", help="Take the dates of time stamps in this zone."),
]
MapOption = Annotated[
    list[str] | None,
    typer.Option("--map", metavar="ROLE=COLUMN", help="Say what a column is, as in symbol=Papel."),
]
WhereOption = Annotated[
    list[str] | None,
    typer.Option(
        "--where", metavar="COLUMN=VALUE", help="Read only these rows; with !=, all the others."
    ),
]
TableOption = Annotated[
    str | None,
    typer.Option("--table", metavar="N", help="One of a file's tables, by number or by title."),
]
