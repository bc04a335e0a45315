import gc
import importlib
import pkgutil
from collections import defaultdict

import pytest

from electrolevel import drivers
from electrolevel.daemon.workers import Worker
from electrolevel.drivers import Bus
from electrolevel.storage import migrations, open_store
from tests import caches
from tests.daemon.rig import Jobs
from tests.postgres import Postgres
from tests.stalls import Stalls


@pytest.fixture(scope="session", autouse=True)
def shared_caches():
    with pytest.MonkeyPatch.context() as patch:
        caches.install(patch)
        yield


@pytest.fixture
def real_migrations(monkeypatch):
    """Has Alembic build each new database, for the tests that are about that."""
    monkeypatch.setattr(migrations, "upgrade", caches.REAL_UPGRADE)


@pytest.fixture(autouse=True)
def short_collections():
    """Going through all that earlier tests left takes up to a second: longer than a poll slot."""
    gc.collect()
    gc.freeze()


@pytest.fixture
def stalls():
    with Stalls() as watched:
        yield watched


@pytest.fixture
def steady_buses(stalls, monkeypatch):
    """Times the drivers, and the simulated replies, by a clock that leaves out stalls."""
    # A measurement keeps the real clock, since the bus waits for it in one piece of real time.
    names = [
        f"electrolevel.simulation.instruments.{name}" for name in ("server", "site_instruments")
    ]
    names += [each.name for each in pkgutil.walk_packages(drivers.__path__, f"{drivers.__name__}.")]
    for module in map(importlib.import_module, names):
        if hasattr(module, "monotonic"):
            monkeypatch.setattr(module, "monotonic", stalls.monotonic)


@pytest.fixture
def polled(monkeypatch):
    """The values of every scan that a bus in this process has taken, by device."""
    taken, poll = defaultdict(list), Bus.poll

    def watched(*arguments, **options):
        for scan in poll(*arguments, **options):
            taken[scan.device].append(scan.values)
            yield scan

    monkeypatch.setattr(Bus, "poll", watched)
    return taken


@pytest.fixture
def jobs(monkeypatch):
    """Counts the runs of the jobs of any daemon in this process."""
    watched, create = Jobs(), Worker.__init__

    def counting(worker, name, task):
        watched.workers[name] = worker
        create(worker, name, watched.counted(name, task))

    monkeypatch.setattr(Worker, "__init__", counting)
    return watched


@pytest.fixture(scope="session")
def postgres():
    # Without fsync a server that is killed still loses nothing; only a power cut would.
    with Postgres(fsync=False) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """An empty database of each kind."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'readings.db'}"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def store(database_url):
    with open_store(database_url, "Dam") as opened:
        yield opened
