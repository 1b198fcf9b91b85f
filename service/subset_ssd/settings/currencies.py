"""The currencies that are known, by their ISO 4217 codes."""

from typing import Annotated

from pydantic import AfterValidator

_IN_USE = """
AED ARS AUD BDT BGN BHD BMD BRL BWP CAD CHF CLP CNY COP CRC CZK DKK EGP EUR GBP GEL GHS HKD HUF
IDR ILS INR ISK JMD JOD JPY KES KRW KWD KZT LBP LKR MAD MUR MXN MYR NGN NOK NZD OMR PEN PHP PKR PLN
QAR RON RSD RUB SAR SEK SGD THB TND TRY TTD TWD TZS UAH UGX USD UYU VND XOF ZAR ZMW
"""
_FORMER = """
ATS BEF CYP DEM EEK ESP FIM FRF GRD HRK IEP ITL LTL LVL MTL NLG PTE ROL SIT SKK TRL
"""
MAIN_CURRENCIES = frozenset((_IN_USE + _FORMER).split())
MINOR_UNITS = {
    "GBX": ("GBP", 0.01),
    "ZAC": ("ZAR", 0.01),
    "ILA": ("ILS", 0.01),
    "USX": ("USD", 0.01),
    "KWF": ("KWD", 0.001),
}
"""Currencies with a fixed rate: what each is a part of, and how large a part."""
HUNDREDTHS = {"GBP": "pence", "ZAR": "cents", "ILS": "agorot"}
"""The currencies whose exchanges quote in hundredths, which a file seldom says."""
_SPELLINGS = {"GBp": "GBX", "GBx": "GBX", "ZAr": "ZAC", "ILs": "ILA", "USd": "USX", "KWd": "KWF"}
_OTHER_CODES = {"ZAX": "ZAC", "CNH": "CNY", "RMB": "CNY", "NIS": "ILS"}


def currency_code(written: str) -> str | None:
    """None if it is no currency. Case matters only for hundredths: GBp is GBX, and gbp is GBP."""
    code = _SPELLINGS.get(written.strip(), written.strip().upper())
    code = _OTHER_CODES.get(code, code)
    return code if code in MAIN_CURRENCIES or code in MINOR_UNITS else None


def known_currency(written: str) -> str:
    if code := currency_code(written):
        return code
    raise ValueError(f"'{written}' is no known currency: give its code, such as EUR, or GBX")


def main_unit(code: str) -> tuple[str, float]:
    """GBP and 0.01 for GBX, and GBP and 1 for GBP."""
    return MINOR_UNITS.get(code, (code, 1.0))


def main_currency(written: str) -> str:
    """GBP for GBP, GBp or GBX, and "" for what is no currency."""
    return main_unit(currency_code(written) or "")[0]


def _a_main_currency(written: str) -> str:
    if (code := known_currency(written)) in MINOR_UNITS:
        raise ValueError(f"should be {main_currency(code)}, of which {written} is only a part")
    return code


Currency = Annotated[str, AfterValidator(known_currency)]
MainCurrency = Annotated[str, AfterValidator(_a_main_currency)]
