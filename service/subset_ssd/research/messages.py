"""The messages of the commands, reworded for someone who has frames and no files or flags."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from subset_ssd.errors import InputError

_REWORDINGS = {
    r"give --negative-means-non-member": "pass `prices.abs()` and `members=prices > 0`",
    r"import it by hand with --complete": "pass `complete=True`",
    r"Leave the cell empty": "Use NaN",
    r"Give --date-order .*": "Convert the dates with `pd.to_datetime`.",
    r"(with|give) --timezone": r"\1 `tz_convert`",
    r"Give --unit .*": "Give fractions: 0.05 is 5%.",
    r"Import the prices themselves\.( Or give --returns.*)?|(If so, g|G)ive --returns[^.]*\.": (
        "Pass `(1 + returns).cumprod()`."
    ),
    r"Name (it|one|the [\w' ]+),? (with|as in) --(column|map).*": "Pass that column alone.",
    r"Import a fund's holdings file.*": "Pass `index_weights`.",
    r"`import constituents`": "pass earlier `index_weights`",
    r" Correct the settings, or use `import \w+`\.": "",
    r"Import them with `import prices`": "Fill them in, or drop that day from the benchmark",
    r"Import it as `indices`": "Give the prices of the stocks to choose from",
    r"In the market's settings, set": "Pass",
    r"has a header but no values": "has no values",
    r"needs the header": "needs the columns",
    r" Import its prices or the constituents first\.": "",
    r"Import (it|them) with `import \w+`": r"Fill \1 in",
    r"Import them\b": "Fill them in",
    r"import earlier data": "pass earlier data",
    r"\[markets\.\S+\.sectors\], with `upper = 0`": "`targets`, with 0",
    r" under \[markets\.\S+\]": "",
    r"market 'backtest'": "the data",
    r", or name another with --db": "",
    r"--run (\d+)": r"run(\1)",
}


def reworded(message: str) -> str:
    for pattern, words in _REWORDINGS.items():
        message = re.sub(pattern, words, message)
    return message


@contextmanager
def in_python_terms() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(reworded(str(error))) from None
