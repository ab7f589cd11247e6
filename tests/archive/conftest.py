import duckdb
import pytest

from tests.support import servers


@pytest.fixture
def sql():
    """Runs a query in DuckDB, in which an archive's tables are views."""

    def run(folder, query):
        offline = {"autoinstall_known_extensions": False, "autoload_known_extensions": False, "threads": 1}
        with duckdb.connect(config=offline) as database:
            for table in ("positions", "postings", "trades"):
                database.execute(f"CREATE VIEW {table} AS FROM '{folder}/{table}/*/*.parquet'")
            return database.execute(query).fetchall()

    return run


@pytest.fixture
def s3(tmp_path, monkeypatch):
    with servers.start("s3", tmp_path / "s3") as server:
        for name, value in server.environment.items():
            monkeypatch.setenv(name, value)
        yield server
