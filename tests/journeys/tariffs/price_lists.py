"""Invented price lists and links, and a plain loop over the hours to check bills against."""

import json
from collections import defaultdict
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal

from tests.portfolio import DANISH, as_csv, meter

GRID, STATE = "5799999200014", "5799999200021"
TYPES = {"D01": "subscription", "D02": "fee", "D03": "tariff"}
BY_HOUR = [0.1] * 6 + [0.3] * 11 + [0.912345] * 4 + [0.3] * 3
NET, TAX = f"tariff:{GRID}:NT", f"tariff:{STATE}:EA"


def listed(code, prices, start="2024-01-01", until=None, kind="D03", owner=GRID, **columns):
    """A record as Energi Data Service sends it."""
    prices = prices if isinstance(prices, list) else [prices, *[None] * 23]
    return {
        "ChargeOwner": "Prøve Net A/S",
        "GLN_Number": owner,
        "ChargeType": kind,
        "ChargeTypeCode": code,
        "Note": f"Pris {code}",
        "ValidFrom": f"{start}T00:00:00",
        "ValidTo": until and f"{until}T00:00:00",
        "VATClass": "D02",
        **{f"Price{hour}": price for hour, price in enumerate(prices, 1)},
        "TaxIndicator": 0,
        "ResolutionDuration": "P1M" if kind != "D03" else "P1D" if prices[1] is None else "PT1H",
    } | columns


def tax(price=0.761, **columns):
    return listed("EA", price, owner=STATE, Note="Elafgift", TaxIndicator=1, **columns)


def reply(*records):
    return json.dumps({"dataset": "DatahubPricelist", "records": records})


def link(code, name="", start="2024-01-01", end="", kind="tariff", owner=GRID, **columns):
    return {
        "metering_point": meter(name) if len(name) == 1 else name,
        "owner_gln": owner,
        "charge_type": kind,
        "code": code,
        "start": start,
        "end": end,
    } | columns


def bring(billing, records=(), links=(), status=0):
    """Imports them, and returns what was said."""
    files = {"prices.json": records and reply(*records), "links.csv": links and as_csv(links)}
    said = (billing.import_text(text, name, status).err for name, text in files.items() if text)
    return " ".join(" ".join(said).split())


def cents(amount):
    return amount.quantize(Decimal("0.01"), ROUND_HALF_UP)


def by_hand(point, kwh_by_start, records, links, rate=lambda day: 1):
    """What `show` must say of a meter that is supplied in those hours, which are in one month."""
    sums, minimum, taxes, days = defaultdict(Decimal), Decimal(0), set(), set()
    for start, kwh in kwh_by_start.items():
        local, kwh = start.astimezone(DANISH), Decimal(str(kwh))
        day, counts = str(local.date()), {}
        for one in sorted(links, key=lambda one: one["metering_point"]):
            last = one["start"] if one["charge_type"] == "fee" else one["end"] or "9"
            if one["metering_point"] in ("", point) and one["start"] <= day <= last:
                key = one["charge_type"], one["owner_gln"], one["code"]
                counts[key] = one.get("quantity", 1)
        for key, count in counts.items():
            if not count:
                continue
            [row] = (
                row
                for row in records
                if (TYPES[row["ChargeType"]], row["GLN_Number"], row["ChargeTypeCode"]) == key
                and row["ValidFrom"][:10] <= day < (row["ValidTo"] or "9")[:10]
            )
            hourly, name = row[f"Price{local.hour + 1}"], ":".join(key)
            price = Decimal(str(row["Price1"] if hourly is None else hourly)) / rate(local.date())
            length = (date(local.year, local.month, 28) + timedelta(4)).replace(day=1) - timedelta(
                1
            )
            if key[0] == "tariff":
                sums[name] += kwh * price
            elif day not in days:
                sums[name] += count * price / (length.day if key[0] == "subscription" else 1)
            if row["TaxIndicator"]:
                taxes.add(name)
                minimum += kwh * min(price, Decimal("0.004") / rate(local.date()))
        days.add(day)
    charges = {key: cents(round(amount, 15)) for key, amount in sums.items()}
    whole, least = sum(charges[key] for key in taxes), cents(minimum)
    split = {"total": whole, "minimum": least, "refundable": whole - least}
    return {
        "metering_point": point,
        "kwh": float(sum(Decimal(str(kwh)) for kwh in kwh_by_start.values())),
        "charges": {key: str(amount) for key, amount in charges.items()},
        "tax": {key: str(amount) for key, amount in split.items()} if taxes else None,
    }


def shown_meters(billing, month):
    """By consumer. Also checks that each line is the sum of its meters."""
    found = {}
    for one in billing.json("show", month)["consumers"]:
        keys = ("metering_point", "kwh", "charges", "tax")
        found[one["consumer_id"]] = own = [{key: m[key] for key in keys} for m in one["meters"]]
        sums = defaultdict(Decimal)
        for key, amount in (pair for m in own for pair in m["charges"].items()):
            sums[key] += Decimal(amount)
        assert {k: Decimal(v) for k, v in one["lines"].items() if k.count(":") > 1} == sums
    return found
