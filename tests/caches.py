"""Does once for the whole run what the package does for each process, database or section.

The tests open thousands of stores and run as many commands in one process. Without these caches, a
third of their time goes into migrating, compiling SQL and building the command-line parser.
"""

import functools
import pickle

import sqlalchemy as sa
import typer.main

from electrolevel.analysis import smoothing
from electrolevel.storage import migrations, schema

REAL_UPGRADE = migrations.upgrade


class CompiledStatements(dict):
    """SQLAlchemy's cache of compiled statements, shared by all engines of one kind.

    Its keys begin with the engine's own dialect object, which is replaced here by its name.
    """

    def get(self, key):
        return super().get((key[0].name, *key[1:]))

    def __setitem__(self, key, compiled):
        super().__setitem__((key[0].name, *key[1:]), compiled)


class RecordedMigrations:
    """Migrates the first empty database of each kind, and repeats its SQL for the later ones."""

    def __init__(self):
        self._statements = {}

    def upgrade(self, connection, revision=migrations.HEAD):
        kind = connection.dialect.name
        if revision != migrations.HEAD or schema.revision_of(connection) is not None:
            REAL_UPGRADE(connection, revision)
        elif kind in self._statements:
            for statement, parameters in self._statements[kind]:
                connection.exec_driver_sql(statement, parameters)
        else:
            self._statements[kind] = self._record(connection)

    @staticmethod
    def _record(connection):
        statements = []

        def note(_connection, _cursor, statement, parameters, *_):
            if not statement.lstrip().startswith(("SELECT", "PRAGMA")):
                statements.append((statement, parameters))

        sa.event.listen(connection, "before_cursor_execute", note)
        try:
            REAL_UPGRADE(connection)
        finally:
            sa.event.remove(connection, "before_cursor_execute", note)
        return statements


def remembered(function):
    """A pure function that takes and gives arrays, with a cache of its latest results."""

    @functools.lru_cache(maxsize=256)
    def compute(arguments):
        return function(*pickle.loads(arguments))

    return lambda *arguments: compute(pickle.dumps(arguments)).copy(order="K")


def install(monkeypatch):
    # These depend only on where the sensors are, and every search for a zero asks for them again.
    for name in ("spline_curves", "long_wave_curves", "trend_curves"):
        monkeypatch.setattr(smoothing, name, remembered(getattr(smoothing, name)))
    options = {"compiled_cache": CompiledStatements()}
    create_engine = functools.partial(sa.create_engine, execution_options=options)
    monkeypatch.setattr(sa, "create_engine", create_engine)
    monkeypatch.setattr(migrations, "upgrade", RecordedMigrations().upgrade)
    monkeypatch.setattr(typer.main, "get_command", functools.cache(typer.main.get_command))
