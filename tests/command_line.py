"""Runs `billing` as a user would, on one workspace."""

import contextlib
import io
import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

from billing.cli import main
from billing.workflow.workspace import open_workspace


@dataclass(frozen=True)
class Result:
    status: int
    out: str
    err: str


class Billing:
    def __init__(self, folder, environ=None):
        self.folder, self.environ = Path(folder), dict(environ or {})
        self.folder.mkdir(parents=True, exist_ok=True)

    def __call__(self, *arguments, status=0):
        """In this process, which is quicker. Fails unless it exits with `status`."""
        out, err = io.StringIO(), io.StringIO()
        with (
            patch.dict(os.environ, self.environ),
            patch.object(sys, "argv", ["billing", *self._words(arguments)]),
            contextlib.redirect_stdout(out),
            contextlib.redirect_stderr(err),
        ):
            try:
                main()
            except SystemExit as exit:
                result = Result(exit.code or 0, out.getvalue(), err.getvalue())
        assert "fault of its own" not in result.err, result.err
        assert result.status == status, result.err
        return result

    def json(self, *arguments, status=0):
        return json.loads(self(*arguments, "--json", status=status).out)

    def start(self, *arguments, environ=None, **options):
        """In a process of its own."""
        return subprocess.Popen(
            [sys.executable, "-m", "billing", *self._words(arguments)],
            env=os.environ | self.environ | (environ or {}),
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options,
        )

    def open(self, **options):
        """The workspace, for calling use cases."""
        return open_workspace(self.folder, environ=self.environ, **options)

    def load(self, source):
        """Takes a folder's settings and imports its CSV files."""
        shutil.copyfile(source / "billing.toml", self.folder / "billing.toml")
        self("import", *sorted(source.glob("*.csv")))
        return self

    def configure(self, section, **values):
        """Sets values in a section of billing.toml."""
        path = self.folder / "billing.toml"
        lines = path.read_text().splitlines()
        if f"[{section}]" not in lines:
            lines.append(f"[{section}]")
        start = lines.index(f"[{section}]") + 1
        end = next((i for i in range(start, len(lines)) if lines[i].startswith("[")), len(lines))
        kept = [line for line in lines[start:end] if line.split(" =")[0] not in values]
        lines[start:end] = kept + [f"{key} = {json.dumps(one)}" for key, one in values.items()]
        path.write_text("\n".join(lines) + "\n")
        return self

    def import_text(self, text, name="file.csv", status=0):
        path = self.folder / name
        path.write_text(text, encoding="utf-8")
        return self("import", path, status=status)

    def _words(self, arguments):
        return ["-w", str(self.folder), *map(str, arguments)]
