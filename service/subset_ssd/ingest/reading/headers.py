"""What columns are called. Each list is in order of preference, and is compared after `fold`."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from subset_ssd.errors import InputError
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.table import LineError, Row, shown

Names = Sequence[str]


ROLES: dict[str, list[str]] = {}
"""What a column can be, under the name that --map knows it by."""


def _names(text: str) -> list[str]:
    return text.split()


def _role(role: str, text: str) -> list[str]:
    return ROLES.setdefault(role, _names(text))


DATE = _role(
    "date",
    """date dates tradedate tradingdate pricedate effectivedate effective asof asofdate
    observationdate datadate dlycaldt caldt datum fecha data dato day tag handelstag stichtag
    traddt date1 datetime timestamp time dt дата 日付 日期""",
)
SYMBOL = _role(
    "symbol",
    """symbol ticker tickersymbol stocksymbol symbols tickers tic asset assets stock ric
    code instrument security securityid constituent constituents kurzel simbolo symbole wertpapier
    tradingsymbol financialinstrument symbolcusip symbolisin symboolisin symbool epic
    codigo tckrsymb isin permno cusip sedol wkn id""",
)
ADJUSTED = _role(
    "adjusted",
    """adjclose adjustedclose closeadj closeadjusted adjustedclosingprice adjusted
    adjcloseprice adjustedcloseprice adjprice adjustedprice adjschluss bereinigterschlusskurs
    adjclosingprice berschlusskurs cierreajustado clotureajustee 調整後終値""",
)
CLOSE = _role(
    "close",
    """close closelast closeprice closingprice closing clspric pxlast prccd prc dlyprc schluss
    schlusskurs zuletzt cloture dernier cierre ultimo chiusura fechamento slot slotkoers zamkniecie
    priceclose stangningskurs 終値 收盘 收盘价""",
)
VALUE = _names("""lastprice last price prices value level indexlevel indexvalue nav quote kurs preis
    wert cours prix precio prezzo preco valor valeur""")
RATE = _role("rate", "rate rates yield riskfree riskfreerate rf annualrate zins zinssatz taux tasa")
RETURN = _role("return", "return returns ret dailyreturn dlyret totalreturn pctchange rendite")
UNUSED = RETURN + _names("""open high low volume vol change chg dividends dividend stocksplits
    capitalgains adjopen adjhigh adjlow adjvolume divcash splitfactor openint vwap currency name
    exchange per time eroffnung eroffn erster hoch tief volumen umsatz pxopen pxhigh pxlow pxvolume
    ouverture apertura maximo minimo repaired remark remarks note notes comment comments source bid
    ask""")
PERIOD = _names("year month quarter week weekday yearmonth yyyymm period jahr monat")
SECTOR = _role(
    "sector",
    """sector sectors gicssector sectorname subset subsets tags tag sektor secteur
    branche setor settore group industry category""",
)
WEIGHT = _role(
    "weight", "target targetweight weight weights sectorweight gewicht gewichtung poids peso"
)
FROM = _role(
    "from",
    """from fromdate datefrom validfrom effectivefrom start startdate since begin added
    dateadded addeddate datefirstadded joined entry entrydate firstdate von ab gultigab""",
)
THROUGH = _role(
    "to",
    """to todate dateto validto effectiveto end enddate ending until thru through
    lastdate bis gultigbis""",
)
REMOVED = _role("removed", "removed dateremoved removeddate left exit exitdate deleted")
IN_OR_OUT = _role(
    "member",
    """ismember member membership inindex inout in action event change status type
    included active mitglied""",
)
SHARES = _role(
    "shares",
    """shares quantity qty position sharesheld numberofshares units holding holdings
    stuck stuckzahl anzahl bestand menge quantite cantidad aantal antal quantidade quantita
    unitsheld quantityheld sharesowned sharequantity noofshares acciones""",
)

ADDITIONS = _role(
    "added", """added add additions addedticker addedsymbol tickeradded symboladded"""
)
DELETIONS = _names("""removed remove deleted deletions removals removedticker removedsymbol
    tickerremoved symbolremoved""")
DATE_ADDED = _names("added dateadded addeddate datefirstadded joined")
"""Without an end date, such a column is part of a list of today's members."""
DELISTING_RETURN = _role("delisting_return", "delistingreturn dlret delret")
ADJUSTMENTS = _names("""cfacpr dlycumfacpr facpr ajexdi trfd adjfactor adjustmentfactor splitfactor
    splitratio splitcoefficient stocksplits splits dividends dividend divcash divamt exdividend
    dividendamount""")
ROW_NUMBER = _names(
    "no nr num number row rownumber rank sno srno slno n id index unnamed0 indexlevel0"
)

EVENT = _role("event", "event eventtype action actiontype corporateaction type kind")
EVENT_DATE = _names("""exdate exdividenddate exdivdate exeffdate exdt exdatum extag executiondate
    date effectivedate effective datum""")
RATIO = _role("ratio", "ratio splitratio factor")
OTHER_SYMBOL = _role("other_symbol", "othersymbol otherticker newsymbol newticker acquirer other")
AMOUNT = _role("amount", "amount cashamount cash")
PER = _names("per")

# A fund's holdings, as iShares, SPDR, Invesco, Vanguard, Schwab, VanEck and others head them.
FUND_SYMBOL = [
    *_names("""symbol ticker holdingticker stockticker securityticker issuerticker
    emittententicker tickerdellemittente tickerdelemetteur tickerdelemisor"""),
    *SYMBOL[: SYMBOL.index("isin")],
    "identifier",
    *_names("isin isincode codeisin codiceisin codigoisin"),
    *SYMBOL[SYMBOL.index("isin") :],
]
FUND_DATE = _names("""date asof asofdate holdingsdate positiondate tradedate effectivedate effective
    datum stichtag fecha data 日付""")
FUND_WEIGHT = _names("""weight weights weightpct weightpercent pctweight percentweight indexweight
    marketweight weighting weightings holdingweight holdingspercent portfolioweight ofnetassets
    percentofassets percentofnetassets percentoffund offund offunds offundnetassets ofportfolio
    ofmarketvalue tna gewichtung gewicht ponderation ponderazione poids peso weging""")
MARKET_VALUE = _role(
    "market_value",
    """marketvalue basemarketvalue marketvalueusd mktvalue mktval mv marketcap marktwert
    valeurdemarche valeurboursiere valordemercado valoredimercato marktwaarde""",
)
FUND_SHARES = _names("""shares sharesheld quantity sharesparvalue sharespar sharepar sharesquantity
    numberofshares indexshares units nominal nominale stuckzahl anzahl acciones titulos azioni
    aantal aandelen quantite cantidad sharesunits""")
FUND_PRICE = _names("""close price marketprice closingprice closeprice lastprice localprice kurs
    cours precio prezzo koers prix prijs""")
FUND_SECTOR = _names("""sector gicssector sectorname sectorclassification classification
    industryclassification sektor secteur settore setor""")
ASSET_CLASS = _role(
    "asset_class",
    """assetclass assettype securitytype typeofsecurity instrumenttype classofshares anlageklasse
    classedactifs classedactif clasedeactivo beleggingscategorie""",
)
IDENTIFIER = _role(
    "isin",
    """isin isincode codeisin codiceisin codigoisin cusip identifier securityidentifier sedol figi
    bbgfigi""",
)
COUNTRY = _role(
    "country",
    """country location countryofrisk tradecountryname standort land ubicacion localizacion pais
    localisation pays locatie areageografica paese""",
)
NAME = _role(
    "name",
    """name securityname holdingname company companyname securitydescription description holdings
    nom nombre nome naam""",
)
EXCHANGE = _role(
    "exchange", "listingexchange primaryexchange exchange mic exch borse bourse bolsa borsa beurs"
)
PRICE_CURRENCY = _role(
    "currency",
    """currency pricecurrency ccy currencyprimary currencycode crncy curcdd wahrung valuta
    devise divisa""",
)
MARKET_CURRENCY = _role(
    "market_currency",
    """marketcurrency localcurrency tradingcurrency marktwahrung devisedemarche divisademercado
    valutadimercato marktvaluta beursvaluta""",
)
"""That in which a stock trades. The price beside it may be in the fund's."""
FX_RATE = _role("fx_rate", "fxrate exchangerate wechselkurs tauxdechange tipodecambio")
"""Local units for one of the market's, if --map says so. Under any other header, either way."""
FX_FACTOR = _role("fx_factor", "fxfactor fxlocaltoindexcurrency")
"""The market's units for one local unit."""
FUND = _names("fund fundticker accountticker account fundname")

QUOTED = _names("prc dlyprc prccd unadjustedclose closeunadj rawclose unadjclose")
"""Closes that are known to be as the exchange quoted them. A plain "Close" may be adjusted."""
PRICE_RETURN = _names("retx dlyretx pricereturn pctchange change chg")
"""Returns that lack dividends."""
MARKET_PRICE = CLOSE + _names("""lastprice last price shareprice marketprice currentprice markprice
    mark latestprice ltp quote kurs aktuellerkurs koers preis cours prix precio prezzo preco""")
"""In a broker's export, where a "value" is that of the whole position."""
SIDE = _role("side", "side longshort longorshort ls direction positionside")
LOT_SIZE = _names("lotsize lot boardlot roundlot marketlot tradingunit lotsizes 売買単位")
POSITION_DATE = _names("""date asof asofdate reportdate positiondate statementdate valuationdate
    businessdate cobdate holdingsdate snapshotdate datum stichtag fecha""")
POSITION_IDENTIFIER = _names("isin cusip sedol")
POSITION_VALUE = [
    *MARKET_VALUE,
    *_names("""currentvalue positionvalue endingvalue currenttotal totalvalue value valueineur
    waardeineur wertineur valoreneur valoreineur valeureneur kurswert wert amount balance total"""),
]
LOCAL_VALUE = _names("localvalue lokalewaarde valorlocal valore wert")
"""It has the line's currency in it, or beside it."""
SHARE_OF_ACCOUNT = _names("percentofaccount ofaccount ofacct")
DESCRIPTION = _names("""description securitydescription investmentname securityname name product
    produkt producto prodotto produit bezeichnung security stock""")
CASH_BALANCE = _names("""endingcash closingcash totalcash cashbalance cashandcashequivalents
    cashcashequivalents cash""")
ACCRUED_INCOME = _names("""accruedincome accrueddividend accrueddividends accruedinterest
    dividendaccruals interestaccruals""")
ACCOUNT_VALUE = _names("""netaccountvalue totalaccountvalue accountvalue netliquidationvalue
    netassetvalue""")
FLOW_KIND = _names("event kind type flowtype transactiontype")
"""--map kind=COLUMN calls its column "event"."""
ACCOUNT = _names("""accountnumber accountno accountid clientaccountid account accountnamenumber
    accountname acct acctno portfolio portfolioid konto depot""")
INSTRUMENT_KIND = _names(
    "assetcategory assetclass assettype securitytype sectype instrumenttype type"
)
DETAIL = _names("datadiscriminator levelofdetail")
TRADES = _names("transactiontype transcode buysell proceeds tprice tradeprice netamount action")
"""Columns that a list of trades has, and a list of positions does not."""
NEVER_DATA = _names("header symbol ticker isin date datum quantity")
"""Words that mark a row as a header, wherever it stands."""

_TOTAL = re.compile(
    r"((grand|sub|account) ?)?(totals?|sum|summe|gesamt|average|mean|median|min|max"
    r"|count|rows|records|page)"
    r"(\s(rows|records|value|portfolio|account|\d.*|\(.*))?(\s?:.*)?",
    re.IGNORECASE,
)


@lru_cache(maxsize=4096)  # A search for the header folds every cell of a table's first rows.
def fold(header: str) -> str:
    """Letters and digits only, in lower case, with no accents, numbering or unit in brackets."""
    header = re.sub(r"^\d\. ", "", header)
    bare = re.sub(r"(?<=\w)\W*?[(\[](?!adj).*[)\]]\W*$", "", header, flags=re.IGNORECASE)
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", bare.casefold())))


def is_known(header: str) -> bool:
    name = fold(header)
    return any(name in names for names in (*ROLES.values(), VALUE, UNUSED))


def is_like_a_ticker(cell: str) -> bool:
    return cell.isupper() and len(cell) <= 4


def are_units(row: Row) -> bool:
    """Whether a row below the header only says (USD), % and the like."""
    return all(re.fullmatch(r"[(\[].*[)\]]|[-%$€£]|", cell) for cell in row.cells)


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(label))


def find(header: Row, names: Names) -> int | None:
    """The column with the most preferred of the names."""
    folded = [fold(cell) for cell in header.cells]
    name = next((name for name in names if name in folded), None)
    if name is not None and folded.count(name) > 1:
        choices = [f"{_role_of(name)}={n}" for n, each in enumerate(folded, 1) if each == name]
        remedy = advise("Choose one by its number, as in {}.", "map", *choices)
        twice = shown(header[folded.index(name)])
        raise LineError(header.line, f"several columns are called {twice}", remedy)
    return None if name is None else folded.index(name)


def _role_of(name: str) -> str:
    return next((role for role, names in ROLES.items() if name in names), "close")


def mapped(role: str, name: str) -> str:
    """The header of a column that --map has given a role. `fold` drops the part in brackets."""
    return f"{role} (= {name})"


def as_written(header: str) -> str:
    """The file's own name for a column."""
    return match[1] if (match := re.fullmatch(r"\w+ \(= (.*)\)", header)) else header


def is_mapped(header: str) -> bool:
    return as_written(header) != header


def named(header: Row, name: str) -> int | None:
    """The column that a flag names: as it is spelled, or nearly so."""
    spelled = [cell.casefold() for cell in header.cells]
    if name.casefold() in spelled:
        return spelled.index(name.casefold())
    return find(header, [fold(name)]) if fold(name) else None


def chosen(header: Row, name: str) -> int:
    """The column that --column names."""
    if (column := named(header, name)) is None:
        raise InputError(f"has no column '{name}' (it has {listed(header)})")
    return column


def listed(header: Row) -> str:
    names = [shown(cell) for cell in header.cells if cell]
    return ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")


def width(header: Row) -> int:
    """The number of columns up to the last that has a name."""
    return max(column for column, cell in enumerate(header.cells) if cell) + 1
