"""Telling a fund's equities from its cash, futures and collateral."""

import re
from functools import lru_cache

from subset_ssd.ingest.reading.headers import fold
from subset_ssd.ingest.reading.numbers import is_missing, is_no_symbol


def _any_of(patterns: str) -> re.Pattern[str]:
    return re.compile(rf"\b({'|'.join(patterns.split())})\b".replace("~", r"\W*"), re.IGNORECASE)


_CURRENCIES = "USD|EUR|GBP|JPY|CHF|CAD|AUD|HKD|SEK|NOK|DKK|NZD|SGD|CNY|CNH|KRW|TWD|INR|BRL|ZAR"
_OTHER_CLASS = _any_of("""cash currenc(y|ies) money~market futures? forwards? fx swaps? options?
    derivat\\w+ collateral margins? bonds? fixed~income t~bills? treasury repo liquidit\\w+
    receivables? payables? geldmarkt barmittel devisen anleihen? renten efectivo contanti
    mutual~funds? fondi~comuni obbligazion\\w+ obligati\\w+ renta~fija monétaire monetario""")
_EQUITY_CLASS = _any_of("""equit(y|ies) stocks? shares? common ordinary preferred class reits?
    real~estate [ag]drs? deposit[ao]ry receipts? units? aktien? actions? acciones azion\\w+ ord
    aandelen renta~variable rights? warrants?""")
_OTHER_SECTOR = _any_of("cash derivatives? derivate collateral money~market futures liquidit\\w+")
_OTHER_SYMBOL = re.compile(
    rf"\W*((CASH|MARGIN)[\W_]+\w+|\w+[\W_]+CASH|CASH({_CURRENCIES})|({_CURRENCIES})CASH)\W*"
    rf"|[$-]+(CASH|{_CURRENCIES})\W*|.* (CURNCY|INDEX|COMDTY)"
)
_BARE_CASH = re.compile(f"CASH|{_CURRENCIES}")
# DOLLAR GENERAL, FIRSTCASH and FUTURE PLC are companies.
_OTHER_NAME = re.compile(
    r"^\W*(cash|euro|(\w+|u\.s\.|hong kong|new zealand) dollars?|japanese yen|swiss franc"
    r"|pound sterling|british pounds?)\W*$"
    rf"|^\W*(cash\W*(and|&|/|collateral|component|equivalent|{_CURRENCIES})|({_CURRENCIES}) cash)"
    r"|\b(money market|mon(ey)? mkt|e-?mini|treasury (bill|oblig\w*|portfolio)|pending dividends"
    r"|cash (fund|management)|(govt?|government) (& agency|oblig\w*|mmkt)|other assets"
    r"|net current assets|contra future|(fut|futures?) +[a-z]{3} ?\d\d)\b",
    re.IGNORECASE,
)
_NO_MARKET = _any_of("no~market unlisted not~listed nicht~(börsen)?notiert non~cot[ée]e?")
_CLAIM = _any_of("cvrs? contingent escrow rights? warrants?")
_PLACEHOLDER = _any_of("unassigned unclassified unknown undefined not~(available|applicable)")


@lru_cache(maxsize=256)
def is_unlisted(exchange: str) -> bool:
    return bool(_NO_MARKET.search(exchange))


def is_a_claim(name: str) -> bool:
    """What a takeover leaves behind, often under the stock's old ticker."""
    return bool(_CLAIM.search(name))


def is_placeholder(cell: str) -> bool:
    """What stands in a column of symbols or identifiers for a line that has none."""
    return is_no_symbol(cell) or not fold(cell) or bool(_PLACEHOLDER.fullmatch(cell))


def is_equity(symbol: str, name: str, sector: str, asset_class: str) -> bool | None:
    """By the most telling of the cells, any of which may be empty. None for an unknown class."""
    if _OTHER_CLASS.search(asset_class):
        return False
    if _EQUITY_CLASS.search(asset_class):
        return True
    unnamed = is_missing(name) or name.upper() == symbol
    if (
        _OTHER_SECTOR.search(sector)
        or _OTHER_SYMBOL.fullmatch(symbol)
        or _OTHER_NAME.search(name)
        or (unnamed and is_missing(sector) and _BARE_CASH.fullmatch(symbol))
    ):
        return False
    return True if is_missing(asset_class) else None
