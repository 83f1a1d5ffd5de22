"""Checks of the numbers and addresses that identify parties and meters.

Each returns the tidied value, or raises ValueError with words that read on from the value, as in
"DK123 is not a CVR number…". An empty text passes where the field is optional.
"""

import re
from functools import cache

from babel import Locale
from stdnum import bic as stdnum_bic
from stdnum import ean
from stdnum import iban as stdnum_iban
from stdnum.dk import cvr
from stdnum.eu import vat
from stdnum.se import orgnr

_MAILBOX = r"[A-Za-z0-9!#$%&'*+/=?^_`{|}~-]+"
_EMAIL = re.compile(rf"(?!.*=\?){_MAILBOX}(\.{_MAILBOX})*@[\w-]+(\.[\w-]+)*")
_PLAIN_CVR = re.compile("(DK)?[1-9][0-9]{7}")
# The EU's own codes for two countries.
_ISO_COUNTRIES = {"UK": "GB", "EL": "GR"}
# Unicode names these regions, but ISO 3166 has not assigned their codes.
_NO_COUNTRIES = "AC CP CQ DG EA EU EZ IC QO TA UN XA XB XK ZZ"


def gsrn(text: str) -> str:
    return _gs1(text, 18, "metering point number (GSRN)")


def gln(text: str) -> str:
    return text and _gs1(text, 13, "location number (GLN/EAN)")


def _gs1(text: str, digits: int, name: str) -> str:
    if not re.fullmatch(f"[0-9]{{{digits}}}", text):
        raise ValueError(f"is not a {name}, which has {digits} digits; copy it again as text")
    if ean.calc_check_digit(text[:-1]) != text[-1]:
        raise ValueError(f"fails the check digit of a {name}; look for a typing error")
    return text


def vat_id(text: str) -> str:
    """Eight digits alone are a Danish CVR number. Numbers from outside the EU are not checked."""
    if _PLAIN_CVR.fullmatch(text) and cvr.checksum(text[-8:]) == 0:
        return f"DK{text[-8:]}"  # as below, where the tidying takes ten times as long
    compact = re.sub(r"[\s.-]", "", text).upper()
    if not compact[:2].isalpha() or compact.startswith("DK"):
        if not cvr.is_valid(compact):
            raise ValueError(
                "is not a CVR number: it must have eight digits, the last a check digit; "
                "look for a typing error"
            )
        return f"DK{cvr.compact(compact)}"
    in_the_eu = compact[:2].lower() in {*vat.MEMBER_STATES, "el"}
    if not re.fullmatch(r"[A-Z0-9+*]{4,20}", compact) or (in_the_eu and not vat.is_valid(compact)):
        raise ValueError("is not a valid VAT number; look for a typing error")
    return compact


def swedish_vat_id(text: str) -> str:
    """Ten digits alone are an organisation number, from which the VAT number is made."""
    if not re.fullmatch(r"[0-9]{6}[ -]?[0-9]{4}", text):
        return vat_id(text)
    if not orgnr.is_valid(text):
        raise ValueError(
            "fails the check digit of a Swedish organisation number; look for a typing error"
        )
    return f"SE{orgnr.compact(text)}01"


def iban(text: str) -> str:
    if not stdnum_iban.is_valid(text):
        raise ValueError("is not a valid IBAN; look for a typing error")
    return str(stdnum_iban.compact(text))


def bic(text: str) -> str:
    if text and not stdnum_bic.is_valid(text):
        raise ValueError("is not a valid BIC, which has 8 or 11 characters")
    return str(stdnum_bic.compact(text))


def fik_creditor(text: str) -> str:
    if not re.fullmatch(r"([0-9]{8})?", text):
        raise ValueError("is not a FIK creditor number, which has eight digits")
    return text


def country(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z]{2}", text):
        raise ValueError("is not a country code; use two letters, like DK")
    return text.upper()


def iso_country(code: str) -> str:
    """A code is stored as it was given, since digests cover it; this is what it stands for."""
    return _ISO_COUNTRIES.get(code, code)


@cache
def is_country(code: str) -> bool:
    """E-invoices also know XI, for Northern Ireland."""
    known = iso_country(code) in Locale("en").territories and code not in _NO_COUNTRIES.split()
    return known or code == "XI"


def email(text: str) -> str:
    if text and (len(text) > 254 or not _EMAIL.fullmatch(text)):
        raise ValueError("is not one mail address; write it like name@example.com")
    return text
