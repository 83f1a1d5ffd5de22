"""The system's PostgreSQL, as a server in a folder of its own."""

import itertools
import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg

# The server refuses to run as root.
_USER = "postgres" if os.geteuid() == 0 else None


def _program(name):
    """Debian keeps the server's programs off the PATH."""
    found = shutil.which(name) or max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), default="")
    assert found, "PostgreSQL is not installed. `make test` installs it."
    return found


class Postgres:
    def __enter__(self):
        # Not under pytest's folder, which another user cannot enter.
        self._folder = tempfile.mkdtemp()
        if _USER:
            shutil.chown(self._folder, _USER)
        self._names = (f"billing_{number}" for number in itertools.count())
        self._run("initdb", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "-N")
        # Tests kill its clients, never the machine, so nothing needs to reach the disk.
        options = f"-h '' -k {self._folder} -c fsync=off"
        self._run("pg_ctl", "start", "--wait", "--log", "server.log", "--options", options)
        return self

    def __exit__(self, *_):
        self._run("pg_ctl", "stop", "--mode", "immediate")
        shutil.rmtree(self._folder)

    def _run(self, name, *arguments):
        command = [_program(name), "--pgdata", self._folder, *arguments]
        subprocess.run(command, user=_USER, cwd=self._folder, check=True, stdout=subprocess.DEVNULL)

    def execute(self, statement):
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(statement)

    def new_database(self, template="template1"):
        """Returns its URL."""
        name = next(self._names)
        self.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        return self._url(name)

    @contextmanager
    def restarting(self, url):
        """What a restart does to one database's clients: all are cut off, and none can connect."""
        name = psycopg.conninfo.conninfo_to_dict(url)["dbname"]
        self.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        self.execute(
            f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = '{name}'"
        )
        yield
        self.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")

    def _url(self, name):
        return f"postgresql://postgres@/{name}?host={self._folder}"
