"""The workspace's own store: SQLite and an artifact folder, which move with the workspace."""

import logging
import re
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from mlflow.store.tracking import DEFAULT_LOCAL_FILE_AND_ARTIFACT_PATH
from sqlalchemy import URL

DATABASE, ARTIFACTS = "mlflow.db", "mlartifacts"
_FULL_BYTES = 4 << 20
# Whole phrases, since a message also quotes the user's paths and names.
_FULL = re.compile("database or disk is full|No space left on device")
_DAMAGED = re.compile("disk image is malformed|malformed database schema|file is not a database")
_PATH_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)
log = logging.getLogger(__name__)


def artifact_root(workspace: Path) -> str:
    return (workspace / ARTIFACTS).as_uri()


def database_uri(database: Path) -> str:
    """With the characters escaped that mean something in a URL, such as % and ?."""
    return URL.create("sqlite", database=str(database)).render_as_string()


def remedy_for(cause: str, workspace: Path) -> str:
    if _FULL.search(cause) or shutil.disk_usage(workspace).free < _FULL_BYTES:
        return "The disk is full. Free some space and run the command again: nothing is lost."
    if _DAMAGED.search(cause):
        return (
            f"{DATABASE} is damaged. It holds the registry and all runs, so restore it from a "
            "backup, or try the `.recover` command of sqlite3 on a copy."
        )
    return f"Check that {DATABASE} and {ARTIFACTS} can be written, and run the command again."


def create_database(workspace: Path) -> None:
    """Made aside and then put in place: a kill, or a second process, would break the migrations."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    database = workspace / DATABASE
    with tempfile.TemporaryDirectory(suffix=".partial", prefix=".", dir=workspace) as scratch:
        made = Path(scratch, DATABASE)
        # MLflow keeps its connections for good, and Windows cannot delete a file that is open.
        SqlAlchemyStore(database_uri(made), DEFAULT_LOCAL_FILE_AND_ARTIFACT_PATH).engine.dispose()
        try:
            database.hardlink_to(made)  # unlike renaming, this never replaces the other's store
        except OSError:
            if not database.exists():  # a file system without links
                made.rename(database)


def repair_after_move(workspace: Path) -> None:
    """MLflow stores absolute artifact paths and cannot change them, so SQL does."""
    here = artifact_root(workspace)
    with closing(sqlite3.connect(workspace / DATABASE, timeout=60)) as database, database:
        locations = database.execute("SELECT artifact_location FROM experiments").fetchall()
        roots = {location.rpartition("/")[0] for (location,) in locations}
        for old in roots - {here}:
            if old.startswith("file:") and old.endswith(f"/{ARTIFACTS}"):
                for table, column in _PATH_COLUMNS:
                    database.execute(
                        f"UPDATE {table} SET {column} = :here || substr({column}, :length + 1) "
                        f"WHERE substr({column}, 1, :length + 1) = :old || '/'",
                        {"here": here, "old": old, "length": len(old)},
                    )
                log.info("The workspace has moved. MLflow's artifacts now point to %s.", here)
