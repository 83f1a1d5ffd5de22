"""The `billing` command. Each command imports what it needs as it runs, so that help is quick."""

import atexit
import gc
import os
import sys

from threadpoolctl import threadpool_limits

from billing.cli.commands import app
from billing.cli.output.terminal import say
from billing.errors import BillingError


def main() -> None:
    """Exits with 0 if done, 1 if refused or waiting, and 2 for wrong usage."""
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
    # A large month makes millions of records and hardly a cycle; collecting often only costs time.
    gc.set_threshold(100_000, 2, 20)
    atexit.register(gc.freeze)  # or Python searches all that was loaded for cycles as it ends
    # Our matrix products are many and small. On a busy machine their threads wait for each other,
    # which slows a draft severalfold. NumPy is loaded by now; SciPy and workers come later.
    if "OPENBLAS_NUM_THREADS" not in os.environ:
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        threadpool_limits(1, "blas")
    try:
        app(prog_name="billing")
    except Exception as error:
        if os.environ.get("BILLING_DEBUG"):
            raise
        say(_explained(error), "red")
        sys.exit(1)


def _explained(error: Exception) -> str:
    if isinstance(error, BillingError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        where = f"{error.filename}: " if error.filename else ""
        return f"{where}{error.strerror}. Check the path, its permissions and the free disk space."
    if isinstance(error, MemoryError):
        return "There was not enough memory. The step that was under way changed nothing."
    return (
        f"The program met a fault of its own: {type(error).__name__}: {error}\n"
        "The step that was under way changed nothing. "
        "To see where it happened, run the command again with BILLING_DEBUG=1."
    )
