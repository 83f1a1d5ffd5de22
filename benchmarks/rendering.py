"""`billing approve` of 600 invoices, end to end, against release 1.0 on the same files.

    python -m benchmarks.rendering [--invoices 600] [--only plutoprint]

Release 1.0 is taken from this repository's history, and runs on today's libraries. It is timed
twice, since WeasyPrint is slower on a system without HarfBuzz's subsetter.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.month import FIRST_DAY, MONTH, NINE_WEEKS, write

_ROOT = Path(__file__).parents[1]
_RELEASE_1_0 = "99faef8eb5edbebe12df400388958e6813ad353e"
_WANTED = {"1.0": 5, "1.0 without the subsetter": 10}
# As sitecustomize.py, so that it reaches the workers too.
_NO_SUBSETTER = """
import cffi

def dlopen(self, name, *more, real=cffi.FFI.dlopen):
    if "subset" in str(name):
        raise OSError(name)
    return real(self, name, *more)

cffi.FFI.dlopen = dlopen
"""


def _start(code: Path, folder: Path, *words: str) -> psutil.Popen:
    environ = {name: one for name, one in os.environ.items() if not name.startswith("BILLING_")}
    return psutil.Popen(
        [sys.executable, "-m", "billing", "-w", str(folder), *words],
        cwd=code,
        env=environ | {"PYTHONPATH": str(code)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def _approve(code: Path, folder: Path, invoices: int) -> tuple[float, float, float]:
    """Seconds by the clock and of CPU, and the peak MB of all its processes."""
    for words in ("import", *map(str, sorted(folder.glob("*.csv")))), ("run", MONTH):
        _start(code, folder, *words).wait()
    clock, cpu, peak = time.perf_counter(), sum(os.times()[2:4]), 0
    process = _start(code, folder, "approve", MONTH)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(one.memory_info().rss for one in (process, *process.children())))
        time.sleep(0.05)
    clock, cpu = time.perf_counter() - clock, sum(os.times()[2:4]) - cpu
    if process.returncode or len(list(folder.glob(f"out/{MONTH}/*.pdf"))) != invoices:
        raise SystemExit(f"{code} did not print all the invoices")
    return clock, cpu, peak / 1e6


def _release_1_0(folder: Path, sitecustomize: str = "") -> Path:
    folder.mkdir()
    archive = subprocess.check_output(["git", "archive", _RELEASE_1_0], cwd=_ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    (folder / "sitecustomize.py").write_text(sitecustomize)
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--invoices", type=int, default=600)
    parser.add_argument("--only", nargs="+", help="names from the first column")
    given = parser.parse_args()

    seconds = {}
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        write(scratch / "files", consumers=given.invoices, first=NINE_WEEKS, supplied=FIRST_DAY)
        cases = {
            "plutoprint": _ROOT,
            "weasyprint": _ROOT,
            "1.0": _release_1_0(scratch / "old"),
            "1.0 without the subsetter": _release_1_0(scratch / "bare", _NO_SUBSETTER),
        }
        print(f"{'':<28}{'Seconds':>8}{'CPU':>8}{'Peak MB':>9}")
        for case in given.only or cases:
            folder = shutil.copytree(scratch / "files", scratch / case)
            if cases[case] == _ROOT:
                with (folder / "billing.toml").open("a") as settings:
                    settings.write(f'\n[rendering]\nengine = "{case}"\n')
            seconds[case], cpu, peak = _approve(cases[case], folder, given.invoices)
            print(f"{case:<28}{seconds[case]:8.1f}{cpu:8.1f}{peak:9.0f}", flush=True)

    ratios = {
        case: seconds[case] / seconds["plutoprint"]
        for case in _WANTED
        if {case, "plutoprint"} <= seconds.keys()
    }
    for case, ratio in ratios.items():
        print(
            f"PlutoPrint is {ratio:.1f} times as fast as {case}; at least {_WANTED[case]} is due."
        )
    sys.exit(any(ratio < _WANTED[case] for case, ratio in ratios.items()))


if __name__ == "__main__":
    main()
