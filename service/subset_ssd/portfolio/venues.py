"""Which country an exchange is in, and which money is used there."""

from typing import NamedTuple


class Country(NamedTuple):
    currency: str
    venues: frozenset[str]
    """By MIC, as calendars are named, and as brokers and Bloomberg write them."""


_TABLE = """
USD XNYS XNAS XASE ARCX XNGS XNMS XNCM BATS IEXG OTCM NYSE NASDAQ AMEX ARCA NYSEARCA NYSEAMERICAN
    NYSEMKT NASDAQGS NASDAQGM NASDAQCM ISLAND IEX CBOE PINK NYQ NMS NSY NDQ US UN UW UQ UR UA UP
CAD XTSE XTSX TSX TSXV TSE TOR VENTURE CVE CA CN CT
MXN XMEX BMV MEXI MX MM
BRL BVMF B3 BOVESPA BR BZ
GBP XLON LSE LON LSEETF AIM GB UK LN
EUR XETR XFRA XETRA XET ETR FRA FWB IBIS IBIS2 TRADEGATE DE GY GR
EUR XPAR EPA SBF PAR FR FP
EUR XAMS AMS AEB EAM NL NA
EUR XBRU EBR BRU BE BB
EUR XMIL MIL BIT BVME IT IM
EUR XMAD BME MCE BM ES SM
EUR XHEL HEL HEX FI FH
EUR XLIS ELI BVL PT PL
EUR XWBO VIE VSE AT AV
EUR XDUB ISED IE ID
CHF XSWX XVTX SIX SWX EBS VTX CH SW SE
SEK XSTO STO SFB SE SS
NOK XOSL OSL OSE NO
DKK XCSE CPH CSE DK DC
PLN XWAR WSE GPW PL PW
ILS XTAE TASE TLV IL IT
ZAR XJSE JSE ZA SJ
INR XBOM XNSE BSE NSE IN IB IS
JPY XTKS TYO TSE TSEJ JPX JP JT
KRW XKRX KRX KOSPI KOSDAQ KR KS
CNY XSHG XSHE SSE SZSE CN CH
HKD XHKG HKEX HKG SEHK HK
TWD XTAI TWSE TPE TW TT
SGD XSES SGX SG SP
AUD XASX ASX AU AT
NZD XNZE NZX NZE NZ
"""
_COUNTRIES = [
    Country(currency, frozenset(venues))
    for currency, *venues in map(str.split, _TABLE.strip().replace("\n ", "").splitlines())
]
CURRENCIES = frozenset(country.currency for country in _COUNTRIES) | frozenset(
    "AED ARS CLP COP CZK EGP HUF IDR ISK KWD MYR PEN PHP PKR QAR RON RUB SAR THB TRY VND".split()  # noqa: SIM905
)
_OTHER_CODES = {"GBX": "GBP", "ZAC": "ZAR", "ZAX": "ZAR", "ILA": "ILS", "CNH": "CNY", "RMB": "CNY"}


def main_currency(code: str) -> str:
    """GBP for GBP, GBp or GBX, and "" for what is no currency."""
    code = _OTHER_CODES.get(code.upper(), code.upper())
    return code if code in CURRENCIES else ""


def countries_of(exchange: str) -> list[Country]:
    """None for a name that is not known, and two for one like TSE: Toronto or Tokyo."""
    name = "".join(filter(str.isalnum, exchange.upper()))
    return [country for country in _COUNTRIES if name in country.venues] if name else []
