"""Tells from a mail server's permanent refusal whether the recipient's address is at fault.

Servers give the same 550 for an unknown mailbox and for a sender whom they will not serve. A bill
that is wrongly given up is lost, so the address is blamed only where the reply says so.
"""

import re

_ENHANCED_CODE = re.compile(r"\W*5\.(\d{1,3}\.\d{1,3})\b")
# RFC 3463 and 7505: no such mailbox or domain, bad syntax, ambiguous, moved, null MX, disabled.
_BAD_RECIPIENT = {"1.1", "1.2", "1.3", "1.4", "1.6", "1.10", "2.1"}
_UNSPECIFIC = {"0.0", "1.0", "5.0"}

_ADDRESS = re.compile(r"[\w.+=-]+@[\w.-]*\w")
_OUR_SIDE = re.compile(
    r"sender|\bfrom\b|\byour\b|relay(?! recipient)|auth|login|password|client|helo|spam|block"
    r"|polic|rcpthosts"
)
_MAILBOX = re.compile(r"user|mailbox|recipient|address|account")
_ABSENT = re.compile(
    r"unknown|no such|no mailbox|not found|not exist|n't exist|invalid|unavailable|disabled"
    r"|unroute?able"
)


def blames_the_address(reply: str, address: str, *, accepted: bool) -> bool:
    """`reply` is the text after the three digits of a 5xx answer.

    Args:
        accepted: The server had taken the recipient, and refused the message itself.
    """
    reply, address = reply.lower(), address.lower()
    named = _ADDRESS.findall(reply)
    words = _ADDRESS.sub("", reply)
    if _OUR_SIDE.search(words) or ((named or accepted) and address not in reply):
        return False
    if (code := _ENHANCED_CODE.match(reply)) and code[1] not in _UNSPECIFIC:
        return code[1] in _BAD_RECIPIENT
    return bool(_MAILBOX.search(words) and _ABSENT.search(words))
