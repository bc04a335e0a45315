"""A throw-away PostgreSQL server on loopback."""

import itertools
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg

from tests.programs import absent


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _program_folder():
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
    return Path(found[-1]).parent if found[-1] else absent("PostgreSQL")


class Postgres:
    def __init__(self, fsync=True):
        self._fsync = "on" if fsync else "off"
        self._programs = _program_folder()
        self._folder = Path(tempfile.mkdtemp(prefix="electrolevel-pg-"))
        # initdb refuses to run as root.
        self._user = "postgres" if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(self._folder, self._user)
        self._numbers = itertools.count()
        self.port = free_port()
        self._run("initdb", "-A", "trust", "-U", "tester", "-E", "UTF8", "--locale=C", "--no-sync")

    def _run(self, name, *arguments, check=True):
        command = [self._programs / name, "-D", self._folder / "data", *arguments]
        subprocess.run(command, user=self._user, cwd="/", check=check, capture_output=True)

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k {self._folder} -c fsync={self._fsync}"
        self._run("pg_ctl", "-w", "-l", self._folder / "log", "-o", options, "start")

    def stop(self, check=True):
        self._run("pg_ctl", "-w", "-m", "immediate", "stop", check=check)

    def new_database(self):
        name = f"test{next(self._numbers)}"
        server = f"postgresql://tester@127.0.0.1:{self.port}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{server}/{name}"

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop(check=False)
        shutil.rmtree(self._folder)
