"""The log of `serve` and `tick`: a JSON object a line, on standard error."""

import json
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

_SECRETS = ("BILLING_ELOVERBLIK_TOKEN", "BILLING_SMTP_PASSWORD", "BILLING_DATABASE_URL")
_LEVELS = {"billing": logging.INFO, "apscheduler": logging.ERROR, "fontTools": logging.ERROR}


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "details", {}),
        }
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        line = json.dumps(fields, default=str)
        # We log no secret ourselves, but a library's message is not ours to vouch for.
        for secret in filter(None, map(os.environ.get, _SECRETS)):
            line = line.replace(json.dumps(secret)[1:-1], "[secret]")
        return line


@contextmanager
def logging_json() -> Iterator[None]:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_JsonLines())
    for name, level in _LEVELS.items():
        logging.getLogger(name).setLevel(level)
    logging.root.addHandler(handler)
    try:
        yield
    finally:
        logging.root.removeHandler(handler)
