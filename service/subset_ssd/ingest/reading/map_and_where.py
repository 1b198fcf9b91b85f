"""--where and --map: which rows of a table to read, and what its columns are."""

from subset_ssd.errors import InputError
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.headers import fold
from subset_ssd.ingest.reading.table import RawRows, Row, Table, shown, tidy
from subset_ssd.settings import canonical, did_you_mean

IGNORE = "ignore"


def select(table: Table, header: Row | None, quietly: bool = False) -> Table:
    """The table without the rows that --where rules out, and with the names that --map gives.

    `header` is the likeliest header. A row that has more of the named columns is taken instead.
    """
    roles = [pair("--map", "ROLE=COLUMN", text) for text in table.options.map]
    tests = [pair("--where", "COLUMN=VALUE", text) for text in table.options.where]
    if not roles and not tests:
        return table
    names = [name for _, name in roles] + [name.removesuffix("!").strip() for name, _ in tests]
    wanted = {fold(name) for name in names if not name.isdigit()}
    top = max(
        [header or table.head[0], *table.head],
        key=lambda row: len(wanted.intersection(map(fold, row.cells))),
    )
    columns = {name: column_called(table, top, name) for name in names}
    renamed = _renamed(
        top, [(_role(r), c) for r, name in roles if (c := columns[name]) is not None]
    )
    blanked = [
        c for c, cell in enumerate(top.cells) if not renamed[c] and (cell or c in columns.values())
    ]
    conditions: dict[tuple[int, bool], set[str]] = {}
    for name, value in tests:
        if (column := columns[name.removesuffix("!").strip()]) is not None:
            values = conditions.setdefault((column, not name.endswith("!")), set())
            values.update(map(canonical, [value, *value.split(",")]))
    if not quietly:
        table.ignore_columns(top[column] for column in blanked)

    def rows() -> RawRows:
        kept = left_out = False
        for line, cells in table.raw_rows():
            if line == top.line or (line > top.line and _repeats(cells, top)):
                cells = [*renamed]
            elif line > top.line and any(cells):
                row = Row(line, cells)
                if any(
                    (canonical(tidy(row[c])) in v) != keep for (c, keep), v in conditions.items()
                ):
                    left_out = True
                    if not quietly:
                        table.skip(row, "by --where")
                    continue
                kept = True
                cells = ["" if c in blanked else cell for c, cell in enumerate(cells)]
            yield line, cells
        if left_out and not kept:
            raise InputError(f"no row is left by --where {' and '.join(table.options.where)}")

    return table.view(rows)


def pair(flag: str, form: str, text: str) -> tuple[str, str]:
    left, equals, right = (tidy(part) for part in text.partition("="))
    if not (left and equals):
        raise InputError(f"{flag} takes {form}, not {shown(text)}")
    return left, right


def _role(word: str) -> str:
    """A role goes by its own name, or by any name of its columns, such as ticker for symbol."""
    name = fold(word)
    known = {each: role for role, names in reversed(headers.ROLES.items()) for each in names}
    known |= {"price": "close"} | {fold(role): role for role in (*headers.ROLES, IGNORE)}
    if name not in known:
        raise InputError(
            f"--map has no role '{word}'{did_you_mean(word, [*headers.ROLES, IGNORE])}"
        )
    return known[name]


def column_called(table: Table, header: Row, name: str) -> int | None:
    column = headers.named(header, name)
    if column is None and name.isdecimal() and 0 < int(name[:9]) <= len(header.cells):
        return int(name) - 1
    if column is None and not table.options.shared:
        raise InputError(f"has no column '{name}' (it has {headers.listed(header)})")
    return column


def _renamed(header: Row, roles: list[tuple[str, int]]) -> list[str]:
    """A mapped column takes its role's name, and a column that would outrank it loses its own."""
    cells = list(header.cells)
    for role, _ in roles:
        names = headers.ROLES.get(role, [])
        rivals = names[: names.index(fold(role)) + 1] if fold(role) in names else []
        cells = ["" if fold(cell) in rivals else cell for cell in cells]
    for role, column in roles:
        cells[column] = (
            "" if role == IGNORE else headers.mapped(role, header[column] or str(column + 1))
        )
    return cells


def _repeats(cells: list[str], header: Row) -> bool:
    return (
        tidy(cells[-1] if cells else "") == header.cells[-1] and [*map(tidy, cells)] == header.cells
    )
