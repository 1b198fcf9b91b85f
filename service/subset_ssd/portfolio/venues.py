"""The exchanges: what each is called, where it is, and when it is shut."""

import re
import unicodedata
from collections import defaultdict
from functools import cache, lru_cache
from typing import NamedTuple
from zlib import crc32


class Country(NamedTuple):
    code: str
    currency: str


class Exchange(NamedTuple):
    """Venues that share their tickers are one exchange, as all those of the US are."""

    mic: str
    calendar: str | None
    """Its code in exchange_calendars, if that has it."""
    country: Country
    suffix: str
    """What follows a ticker's dot in a qualified symbol. It is Yahoo's too, but for the US."""

    @property
    def region(self) -> str:
        """The exchanges of one close within a few hours of each other."""
        found = (name for name, countries in _REGIONS.items() if self.country.code in countries)
        return next(found, "Europe, the Middle East and Africa")


_REGIONS = {
    "the Americas": {"AR", "BR", "CA", "CL", "CO", "MX", "PE", "US"},
    "Asia": {"AU", "CN", "HK", "ID", "IN", "JP", "KR", "MY", "NZ", "PH", "PK", "SG", "TH", "TW"},
}

# MIC, calendar, country, currency, suffix, and the names of brokers, Bloomberg and funds' files.
_TABLE = """
XNYS XNYS US USD US XNAS XASE ARCX XNGS XNMS XNCM BATS IEXG OTCM NYSE NASDAQ AMEX ARCA NYSEARCA
    NYSEAMERICAN NYSEMKT NASDAQGS NASDAQGM NASDAQCM ISLAND IEX CBOE PINK NYQ NMS NSY NDQ US UN UW UQ
    UR UA UP New-York-Stock-Exchange New-York-Stock-Exchange-Inc NYSE-MKT-LLC Cboe-BZX
    Cboe-BZX-formerly-known-as-BATS Non-NMS-Quotation-Service-NNQS New-York NYSE-MKT
    Nasdaq-Global-Select Nasdaq-Global-Select-Market Nasdaq-Global-Market Nasdaq-Capital-Market
    Nasdaq-NMS-Global-Market Nasdaq-NGS-Global-Select-Market Cboe-BZX-US-Equities-Exchange OTC NGM
    NCM ASE PCX Nueva-York
XTSE XTSE CA CAD TO TSX TSE TOR CA CN CT Toronto Toronto-Stock-Exchange
XTSX XTSE CA CAD V TSXV VENTURE CVE TSX-Venture-Exchange
XMEX XMEX MX MXN MX BMV MEXI MX MM Bolsa-Mexicana-de-Valores Mexico Mexiko
BVMF BVMF BR BRL SA XBSP B3 BOVESPA BR BZ BM&FBOVESPA Sao-Paulo B3-Brasil-Bolsa-Balcao
XSGO XSGO CL CLP SN Santiago-Stock-Exchange Bolsa-de-Comercio-de-Santiago
XBOG XBOG CO COP CL Bolsa-de-Valores-de-Colombia
XLIM XLIM PE PEN LM Bolsa-de-Valores-de-Lima
XBUE XBUE AR ARS BA BYMA Buenos-Aires
XLON XLON GB GBP L LSE LON LSEETF AIM GB UK LN London Londres Londra Londen Londoner
XETR XETR DE EUR DE XFRA XETRA XET ETR FRA FWB IBIS IBIS2 TRADEGATE DE GY GR Frankfurt
    Deutsche-Boerse-AG Deutsche-Boerse-Xetra Deutsche-Borse Deutsche-Borse-Xetra Frankfurter
    Francfort Francoforte Munchen Munich Stuttgart Dusseldorf Hamburg Berlin
XPAR XPAR FR EUR PA EPA SBF PAR FR FP Paris Euronext-Paris NYSE-Euronext-Euronext-Paris
    Parigi Parijs
XAMS XAMS NL EUR AS AMS AEB EAM NL NA Amsterdam Euronext-Amsterdam
    NYSE-Euronext-Euronext-Amsterdam
XBRU XBRU BE EUR BR EBR BRU BE BB Brussels Euronext-Brussels NYSE-Euronext-Euronext-Brussels
    Brussel Bruxelles Bruselas Euronext-Bruxelles Euronext-Brussel
XMIL XMIL IT EUR MI MTAA MIL BIT BVME IT IM Milan Borsa-Italiana Milano Mailand Euronext-Milan
XMAD XMAD ES EUR MC BME MCE BM ES SM Madrid Mercado-Continuo Bolsas-y-Mercados-Espanoles
XHEL XHEL FI EUR HE HEL HEX FI FH Helsinki Nasdaq-OMX-Helsinki-Ltd Nasdaq-Helsinki
XLIS XLIS PT EUR LS ELI BVL PT PL Lisbon Euronext-Lisbon NYSE-Euronext-Euronext-Lisbon
    Lisboa Lissabon Lisbonne
XWBO XWBO AT EUR VI VIE VSE AT AV Vienna Wiener-Boerse-AG Wien Vienne Viena
XDUB XDUB IE EUR IR ISED IE ID Dublin Euronext-Dublin Irish-Stock-Exchange-All-Market
XATH ASEX GR EUR AT ASEX GA Athens-Exchange-SA-Cash-Market Athens Athen
XSWX XSWX CH CHF SW XVTX SIX SWX EBS VTX CH SW SE Zurich Swiss-Exchange SIX-Swiss-Exchange
    Schweizer Suisse
XSTO XSTO SE SEK ST STO SFB SE SS Stockholm Nasdaq-OMX-Nordic Nasdaq-Stockholm
    Nasdaq-OMX-Stockholm Nasdaq-Stockholm-AB Estocolmo
XOSL XOSL NO NOK OL OSL OSE NO Oslo Euronext-Oslo
XCSE XCSE DK DKK CO CPH CSE DK DC Copenhagen OMX-Nordic-Exchange-Copenhagen-AS Kopenhagen
    Nasdaq-Copenhagen Nasdaq-OMX-Copenhagen Copenhague
XWAR XWAR PL PLN WA WSE GPW PL PW Warsaw Warsaw-Stock-Exchange-Equities-Main-Market Warschau
XPRA XPRA CZ CZK PR Prague-Stock-Exchange Prag
XBUD XBUD HU HUF BD Budapest-Stock-Exchange
XIST XIST TR TRY IS BIST Borsa-Istanbul Istanbul-Stock-Exchange
XMOS XMOS RU RUB ME MISX MOEX Standard-Classica-Forts Moscow Moskau
XTAE XTAE IL ILS TA TASE TLV IL IT Tel-Aviv-Stock-Exchange
XSAU XSAU SA SAR SR Tadawul Saudi-Stock-Exchange
XDFM XDFM AE AED AE Dubai-Financial-Market DFM Dubai
XADS - AE AED AD Abu-Dhabi-Securities-Exchange
DSMD - QA QAR QA Qatar-Exchange
XKUW - KW KWD KW Kuwait-Stock-Exchange
XCAI - EG EGP CA Egyptian-Exchange
XJSE XJSE ZA ZAR JO JSE ZA SJ Johannesburg Johannesburg-Stock-Exchange
XKAR XKAR PK PKR KA Karachi-Stock-Exchange-Guarantee-Limited
XNSE XBOM IN INR NS NSE IN IS National-Stock-Exchange-of-India
XBOM XBOM IN INR BO BSE IB BSE-Ltd Bombay
XTKS XTKS JP JPY T TYO TSE TSEJ JPX JP JT Tokyo Tokio Osaka 東京証券取引所 東証
XKRX XKRX KR KRW KS KRX KOSPI KR KS Korea-Exchange-Stock-Market Seoul
XKOS XKRX KR KRW KQ KOSDAQ Korea-Exchange-Kosdaq
XSHG XSHG CN CNY SS SSE CN CH Shanghai Shanghai-Stock-Exchange
XSHE XSHG CN CNY SZ SZSE Shenzhen Shenzhen-Stock-Exchange
XHKG XHKG HK HKD HK HKEX HKG SEHK HK Hong-Kong Hong-Kong-Exchanges-and-Clearing-Ltd
XTAI XTAI TW TWD TW TWSE TPE TW TT Taiwan-Stock-Exchange
ROCO XTAI TW TWD TWO TPEX Taipei-Exchange Gretai-Securities-Market
XSES XSES SG SGD SI SGX SG SP Singapore Singapore-Exchange
XKLS XKLS MY MYR KL Bursa-Malaysia
XBKK XBKK TH THB BK Stock-Exchange-of-Thailand
XIDX XIDX ID IDR JK IDX Jakarta Indonesia-Stock-Exchange
XPHS XPHS PH PHP PS Philippine-Stock-Exchange-Inc Manila
XASX XASX AU AUD AX ASX AU AT ASX-All-Markets Australian-Securities-Exchange Sydney
XNZE XNZE NZ NZD NZ NZX NZE NZ New-Zealand-Exchange-Ltd
"""


_COMMON_WORDS = """STOCK EXCHANGE EXCHANGES SECURITIES MARKET MARKETS MAIN ALL THE OF AND BORSE
    BOERSE BOURSE BORSA BOLSA BORS BEURS VALORES VALORI WERTPAPIERBORSE DE DI DU LA VAN INC LTD
    LIMITED LLC AG SA ASA"""
_COMMON = frozenset(_COMMON_WORDS.split())
_OPERATORS = ("NASDAQ", "NYSE", "CBOE", "EURONEXT", "OMX", "VENTURE", "ISLAND", "PINK")
"""In a name that is not known, these words do not say where the exchange is."""


def _words(name: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", name.upper().replace("Ø", "O").replace(".", ""))
    return re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))


def _plain(name: str) -> str:
    return "".join(_words(name))


def _distinctive(name: str) -> str:
    """Less the words that any exchange's name may have: Bourse de Paris is Paris."""
    return "".join(word for word in _words(name) if word not in _COMMON)


_BY_NAME: dict[str, list[Exchange]] = defaultdict(list)
_BY_SUFFIX: dict[str, Exchange] = {}
for _row in _TABLE.strip().replace("\n ", "").splitlines():
    _mic, _calendar, _country, _currency, _suffix, *_names = _row.split()
    _BY_SUFFIX[_suffix] = Exchange(
        _mic, _calendar.strip("-") or None, Country(_country, _currency), _suffix
    )
    for _name in {key(name) for name in (_mic, *_names) for key in (_plain, _distinctive)} - {""}:
        _BY_NAME[_name].append(_BY_SUFFIX[_suffix])
CURRENCIES = frozenset(exchange.country.currency for exchange in _BY_SUFFIX.values())


@lru_cache(maxsize=1024)
def exchanges_called(name: str) -> list[Exchange]:
    """None for a name that is not known, and two for one like TSE: Toronto or Tokyo."""
    distinctive = _distinctive(
        name
    )  # Two letters are a code, and no name with its common words left out.
    if found := _BY_NAME.get(_plain(name)) or _BY_NAME.get(
        distinctive if len(distinctive) > 2 else ""
    ):
        return found
    cities = (word for word in _words(name) if len(word) > 3 and word not in _OPERATORS)
    return list(dict.fromkeys(each for city in cities for each in _BY_NAME.get(city, ())))


def exchange_of(name: str, currency: str = "") -> Exchange | None:
    """The one that has this name. A main currency decides between several."""
    found = exchanges_called(name)
    fitting = found if len(found) < 2 else [e for e in found if e.country.currency == currency]
    return fitting[0] if len(fitting) == 1 else None


def exchange_in(symbol: str) -> Exchange | None:
    """The one that a symbol's suffix names, as in SAN.PA."""
    ticker, _, suffix = symbol.rpartition(".")
    return _BY_SUFFIX.get(suffix) if ticker else None


@cache
def regions_using(currency: str) -> frozenset[str]:
    return frozenset(e.region for e in _BY_SUFFIX.values() if e.country.currency == currency)


def main_exchange(country: str) -> Exchange | None:
    """By the country's two letters."""
    return next((each for each in _BY_SUFFIX.values() if each.country.code == country), None)


@lru_cache(maxsize=1024)
def suffix_of(name: str, currency: str = "") -> str:
    """For an exchange that is not known, four letters of its name, which no known one has."""
    if venue := exchange_of(name, currency):
        return venue.suffix
    letters = _distinctive(" ".join(w for w in _words(name) if w not in _OPERATORS)) or _plain(name)
    if not letters.isascii():
        letters = f"{crc32(letters.encode()):X}"
    return letters and letters[:4].ljust(4, "X")


def countries_of(exchange: str) -> list[Country]:
    return [each.country for each in exchanges_called(exchange)]
