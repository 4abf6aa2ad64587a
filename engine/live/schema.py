"""The journal's tables. A release adds a step to `MIGRATIONS`, and never edits an old one."""

import sqlite3
from pathlib import Path

from ...data_feeds import InputError

APPLICATION_ID = int.from_bytes(b"vwlk")

#: Step n takes a journal from version n to n + 1; an empty file has version 0.
MIGRATIONS: tuple[tuple[str, ...], ...] = (
    (
        """CREATE TABLE records (
            id INTEGER PRIMARY KEY,
            kind TEXT NOT NULL CHECK (kind IN ('forecast', 'signal')),
            asset TEXT NOT NULL,
            name TEXT NOT NULL,
            origin TEXT NOT NULL,
            issued_at TEXT NOT NULL,
            late INTEGER NOT NULL,
            config_hash TEXT NOT NULL,
            data_hash TEXT NOT NULL,
            content TEXT NOT NULL,
            UNIQUE (kind, asset, name, origin))""",
        """CREATE TRIGGER records_stay BEFORE UPDATE ON records
            BEGIN SELECT RAISE(ABORT, 'an issued record is never rewritten'); END""",
        """CREATE TRIGGER records_remain BEFORE DELETE ON records
            BEGIN SELECT RAISE(ABORT, 'an issued record is never deleted'); END""",
        """CREATE TABLE outcomes (
            asset TEXT NOT NULL,
            origin TEXT NOT NULL,
            horizon INTEGER NOT NULL,
            content TEXT NOT NULL,
            PRIMARY KEY (asset, origin, horizon))""",
        """CREATE TABLE seen (
            series TEXT PRIMARY KEY,
            columns TEXT NOT NULL,
            days BLOB NOT NULL,
            numbers BLOB NOT NULL)""",
        """CREATE TABLE revisions (
            id INTEGER PRIMARY KEY,
            asset TEXT,
            first_day TEXT NOT NULL,
            last_record INTEGER NOT NULL,
            noticed_at TEXT NOT NULL,
            message TEXT NOT NULL)""",
        """CREATE TABLE outbox (
            id INTEGER PRIMARY KEY,
            channel TEXT NOT NULL,
            kind TEXT NOT NULL,
            title TEXT NOT NULL,
            body TEXT NOT NULL,
            queued_at TEXT NOT NULL,
            attempts INTEGER NOT NULL DEFAULT 0,
            due_at TEXT NOT NULL,
            claimed_until TEXT NOT NULL DEFAULT '',
            sent_at TEXT,
            error TEXT)""",
        "CREATE TABLE alerted (failure TEXT PRIMARY KEY)",
    ),
)


def foreign(path: Path) -> InputError:
    return InputError(
        f"{path} is not a volwalk journal, so it was left as it is. Set `journal` under [live] to "
        "another file."
    )


def version_of(db: sqlite3.Connection, path: Path) -> int:
    """Raises `InputError` for a file of another program, or of a later release."""
    owner, version, tables = db.execute(
        "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    # SQLite takes a file of one byte for an empty database.
    if owner != APPLICATION_ID and (owner or version or tables or path.stat().st_size == 1):
        raise foreign(path)
    if version > len(MIGRATIONS):
        raise InputError(
            f"{path} has journal format {version}, from a newer volwalk, and was left as it is. "
            "Upgrade to open it."
        )
    return version


def migrate(db: sqlite3.Connection, path: Path) -> None:
    """Inside a write transaction, so that every step happens or none does."""
    for step in MIGRATIONS[version_of(db, path) :]:
        for statement in step:
            db.execute(statement)
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    db.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")
