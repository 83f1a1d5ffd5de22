"""What three tariffs on every meter add to `billing run`. Fails if that is more than a fifth.

python -m benchmarks.tariffs [--consumers 10000] [--rounds 3]
"""

import argparse
import csv
import shutil
import tempfile
from pathlib import Path

from benchmarks.month import FIRST_DAY, MONTH, NINE_WEEKS, apart, billing, import_all, write
from billing.assets import SAMPLE_DATA

MOST = 1.2


def write_links(folder: Path, path: Path) -> None:
    """A row for each meter and tariff: one by the hour, one by the day, and the tax."""
    with (SAMPLE_DATA / "price_list.csv").open(encoding="utf-8") as file:
        owners = {row["ChargeTypeCode"]: row["GLN_Number"] for row in csv.DictReader(file)}
    with (folder / "consumers.csv").open(encoding="utf-8") as file:
        meters = [row["metering_points"] for row in csv.DictReader(file)]
    rows = (
        f"{meter},{owners[code]},tariff,{code},{FIRST_DAY}\n"
        for index, meter in enumerate(meters)
        for code in (("NT-B", "NT-C")[index % 2], "TRANS", "TAX")
    )
    path.write_text("metering_point,owner_gln,charge_type,code,start\n" + "".join(rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--consumers", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        plain, linked, links = (Path(scratch) / name for name in ("plain", "linked", "links.csv"))
        shape = {"consumers": options.consumers, "first": NINE_WEEKS, "supplied": FIRST_DAY}
        readings = apart(write, plain, **shape)[0]
        # In kroner, as a Danish supplier bills: each price then has its own kWh on the bill.
        settings = plain / "billing.toml"
        settings.write_text(settings.read_text().replace('"EUR"', '"DKK"'))
        for name in ("price_list.csv", "exchange_rates.csv"):
            shutil.copyfile(SAMPLE_DATA / name, plain / name)
        import_all(plain)
        readings.unlink()
        shutil.copytree(plain, linked)
        write_links(plain, links)
        apart(billing, linked, "import", str(links))
        rounds = [
            [apart(billing, one, "run", MONTH, "--anew")[1] for one in (plain, linked)]
            for _ in range(options.rounds)
        ]
    without, with_them = map(min, zip(*rounds, strict=True))
    print(
        f"{options.consumers:,} meters, best of {options.rounds}: {without:.1f} s without tariffs "
        f"and {with_them:.1f} s with them, × {with_them / without:.2f}."
    )
    if with_them > MOST * without:
        raise SystemExit(f"That is over the bound of × {MOST}.")


if __name__ == "__main__":
    main()
