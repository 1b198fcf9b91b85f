"""What columns are called. Each list is in order of preference, and is compared after `fold`."""

import re
import unicodedata
from collections.abc import Sequence

from subset_ssd.errors import InputError
from subset_ssd.ingest.reading.table import LineError, Row, shown

Names = Sequence[str]


def _names(text: str) -> list[str]:
    return text.split()


DATE = _names("""date dates tradedate tradingdate pricedate effectivedate effective asof asofdate
    observationdate datadate dlycaldt caldt datum fecha data dato day tag handelstag stichtag
    datetime timestamp time dt дата 日付 日期""")
SYMBOL = _names("""symbol ticker tickersymbol stocksymbol symbols tickers tic asset assets stock ric
    code instrument security securityid constituent constituents kurzel simbolo symbole wertpapier
    isin permno cusip sedol wkn id""")
ADJUSTED = _names("""adjclose adjustedclose closeadj closeadjusted adjustedclosingprice adjusted
    adjcloseprice adjustedcloseprice adjprice adjustedprice adjschluss bereinigterschlusskurs
    adjclosingprice berschlusskurs cierreajustado clotureajustee 調整後終値""")
CLOSE = _names("""close closelast closeprice closingprice closing pxlast prccd prc dlyprc schluss
    schlusskurs zuletzt cloture dernier cierre ultimo chiusura fechamento slot slotkoers zamkniecie
    priceclose stangningskurs 終値 收盘 收盘价""")
VALUE = _names("""lastprice last price prices value level indexlevel indexvalue nav quote kurs preis
    wert cours prix precio prezzo preco valor valeur""")
RATE = _names("rate rates yield riskfree riskfreerate rf annualrate zins zinssatz taux tasa")
RETURN = _names("return returns ret dailyreturn dlyret totalreturn pctchange rendite")
UNUSED = RETURN + _names("""open high low volume vol change chg dividends dividend stocksplits
    capitalgains adjopen adjhigh adjlow adjvolume divcash splitfactor openint vwap currency name
    exchange per time eroffnung eroffn erster hoch tief volumen umsatz pxopen pxhigh pxlow pxvolume
    ouverture apertura maximo minimo repaired remark remarks note notes comment comments source bid
    ask""")
PERIOD = _names("year month quarter week weekday yearmonth yyyymm period jahr monat")
SECTOR = _names("""sector sectors gicssector sectorname subset subsets tags tag sektor secteur
    branche setor settore group industry category""")
WEIGHT = _names("target targetweight weight weights sectorweight gewicht gewichtung poids peso")
FROM = _names("""from fromdate datefrom validfrom effectivefrom start startdate since begin added
    dateadded addeddate joined entry entrydate firstdate von ab gultigab""")
THROUGH = _names("""to todate dateto validto effectiveto end enddate ending until thru through
    lastdate bis gultigbis""")
REMOVED = _names("removed dateremoved removeddate left exit exitdate deleted")
IN_OR_OUT = _names("""ismember member membership inindex inout in action event change status type
    included active mitglied""")
SHARES = _names("""shares quantity qty position sharesheld numberofshares units holding holdings
    stuck stuckzahl anzahl bestand menge quantite cantidad""")

_TOTAL = re.compile(
    r"((grand|sub|account) ?)?(totals?|sum|summe|gesamt|average|mean|median|min|max"
    r"|count|rows|records|page)"
    r"(\s(rows|records|value|portfolio|account|\d.*|\(.*))?(\s?:.*)?",
    re.IGNORECASE,
)


def fold(header: str) -> str:
    """Letters and digits only, in lower case, with no accents, numbering or unit in brackets."""
    header = re.sub(r"^\d\. ", "", header)
    bare = re.sub(r"(?<=\w)\W*?[(\[](?!adj).*[)\]]\W*$", "", header, flags=re.IGNORECASE)
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", bare.casefold())))


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(label))


def find(header: Row, names: Names) -> int | None:
    """The column with the most preferred of the names."""
    folded = [fold(cell) for cell in header.cells]
    name = next((name for name in names if name in folded), None)
    if name is not None and folded.count(name) > 1:
        twice = header[folded.index(name)]
        raise LineError(
            header.line, f"several columns are called {shown(twice)}. Rename all but one."
        )
    return None if name is None else folded.index(name)


def chosen(header: Row, name: str) -> int:
    """The column that --column names."""
    spelled = [cell.casefold() for cell in header.cells]
    column = (
        spelled.index(name.casefold()) if name.casefold() in spelled else find(header, [fold(name)])
    )
    if column is None:
        raise InputError(f"has no column '{name}' (it has {listed(header)})")
    return column


def listed(header: Row) -> str:
    names = [shown(cell) for cell in header.cells if cell]
    return ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")


def width(header: Row) -> int:
    """The number of columns up to the last that has a name."""
    return max(column for column, cell in enumerate(header.cells) if cell) + 1
