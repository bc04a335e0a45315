from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from electrolevel.errors import InputError, StorageError
from electrolevel.storage import migrations, open_store, tables
from electrolevel.storage.database import Database
from tests.postgres import free_port

pytestmark = pytest.mark.usefixtures("real_migrations")


def test_migrations_build_exactly_the_declared_tables(store):
    with store.database.reading() as connection:
        context = MigrationContext.configure(connection, opts={"compare_type": True})
        assert compare_metadata(context, tables.metadata) == []
        # Alembic does not compare primary keys.
        for table in tables.metadata.tables.values():
            built = sa.inspect(connection).get_pk_constraint(table.name)["constrained_columns"]
            assert built == [column.name for column in table.primary_key]


def test_listed_revisions_are_those_that_alembic_finds():
    scripts = ScriptDirectory(str(Path(migrations.__file__).parent)).walk_revisions()
    assert tuple(script.revision for script in scripts)[::-1] == migrations.REVISIONS


def test_sqlite_uses_wal_and_full_sync(tmp_path):
    url = f"sqlite:///{tmp_path}/new folder/100%?.db"
    with open_store(url, "Dam") as store, store.database.reading() as connection:
        assert connection.scalar(sa.text("PRAGMA journal_mode")) == "wal"
        assert connection.scalar(sa.text("PRAGMA synchronous")) == 2
    assert (tmp_path / "new folder" / "100%?.db").exists()


def test_database_of_a_newer_release_is_refused_untouched(store, database_url):
    with store.database.writing() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    store.close()
    before = store.database.path and store.database.path.read_bytes()
    with pytest.raises(InputError, match="newer release"):
        open_store(database_url, "Another dam")
    assert before == (store.database.path and store.database.path.read_bytes())
    with store.database.reading() as connection:
        assert connection.scalars(sa.select(tables.sites.c.name)).all() == ["Dam"]


@pytest.mark.parametrize("revision", ["ae1027a6acf", "0002", "0005"])
def test_database_of_another_program_is_refused_untouched(database_url, revision):
    with closing(Database(database_url)) as database:
        with database.writing() as connection:
            connection.execute(sa.text("CREATE TABLE alembic_version (version_num varchar(32))"))
            connection.execute(sa.text(f"INSERT INTO alembic_version VALUES ('{revision}')"))
        with pytest.raises(InputError, match="belongs to another program"):
            open_store(database_url, "Dam")
        with database.reading() as connection:
            assert sa.inspect(connection).get_table_names() == ["alembic_version"]


def test_unreachable_server_is_named_without_its_password():
    with pytest.raises(StorageError, match=r"me:\*\*\*@127.0.0.1.*refused") as caught:
        open_store(f"postgresql://me:hunter2@127.0.0.1:{free_port()}/dams", "Dam")
    assert "hunter2" not in str(caught.value)


def test_renaming_a_site_warns_that_its_readings_stay_under_the_old_name(tmp_path, caplog):
    url = f"sqlite:///{tmp_path}/readings.db"
    open_store(url, "Serra").close()
    open_store(url, "Serra Azul").close()
    assert 'add `id: "Serra"`' in caplog.text
