"""The kinds of invoice line. A key is stored with every bill, so it never changes.

A new kind is declared here, priced in `supply_lines`, priced again in `audit/repricing`, and named
under `[line]` in `templates/text/`.
"""

_PURPOSES: dict[str, str] = {}


def _kind(key: str, *, booked_as: str) -> str:
    _PURPOSES[key] = booked_as
    return key


# In the order of a bill.
PPA = _kind("ppa", booked_as="ppa")
DAY_AHEAD_BOUGHT = _kind("day_ahead_bought", booked_as="day_ahead")
DAY_AHEAD_SOLD = _kind("day_ahead_sold", booked_as="day_ahead")
SERVICE_FEE = _kind("service_fee", booked_as="fees")
SUBSCRIPTION = _kind("subscription", booked_as="fees")
IMBALANCE_SOCIALIZED = _kind("imbalance_socialized", booked_as="imbalance")
IMBALANCE_EXPECTED = _kind("imbalance_expected", booked_as="imbalance")
RECONCILIATION = _kind("reconciliation", booked_as="imbalance")
STABILITY_ADJUSTMENT = _kind("stability_adjustment", booked_as="imbalance")
CHARGE_PREFIX = "charge:"
# Of a charge from the price list, whose key is `<charge_type>:<owner_gln>:<code>`.
LINKED_PREFIXES = ("tariff:", "subscription:", "fee:")

LINE_KEYS = tuple(_PURPOSES)
IMBALANCE_KEYS = tuple(key for key in LINE_KEYS if _PURPOSES[key] == "imbalance")


def is_linked(line_key: str) -> bool:
    return line_key.startswith(LINKED_PREFIXES)


def purpose_of(line_key: str) -> str:
    """The key in the journal's `PURPOSES` under which a line is booked, unless it is a tax."""
    if is_linked(line_key):
        return "grid_tariffs"
    return "pass_through" if line_key.startswith(CHARGE_PREFIX) else _PURPOSES[line_key]
