"""Bytes by name, kept out of memory."""

import sqlite3
import weakref
from collections.abc import Iterator, MutableMapping


class SpillFile(MutableMapping[str, bytes]):
    """A mapping in a temporary file, which goes with the process even if that is killed."""

    def __init__(self) -> None:
        # With an empty name SQLite opens a private file, and only once its small cache is full.
        self._db = sqlite3.connect("", isolation_level=None, check_same_thread=False)
        # Nothing here need outlive a crash, so a journal on disk would only double the writing.
        self._db.execute("PRAGMA journal_mode = MEMORY")
        self._db.execute("CREATE TABLE spill (name TEXT PRIMARY KEY, data BLOB)")
        weakref.finalize(self, self._db.close)

    def __getitem__(self, name: str) -> bytes:
        row = self._db.execute("SELECT data FROM spill WHERE name = ?", (name,)).fetchone()
        if row is None:
            raise KeyError(name)
        return bytes(row[0])

    def __setitem__(self, name: str, data: bytes) -> None:
        try:
            self._db.execute("REPLACE INTO spill VALUES (?, ?)", (name, data))
        except sqlite3.OperationalError as error:
            raise OSError(
                f"cannot move {name!r} to a temporary file: {error}; "
                "point TMPDIR at a folder with room, or raise memory_mib"
            ) from None

    def __delitem__(self, name: str) -> None:
        if not self._db.execute("DELETE FROM spill WHERE name = ?", (name,)).rowcount:
            raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        return iter([name for (name,) in self._db.execute("SELECT name FROM spill")])

    def __len__(self) -> int:
        return int(self._db.execute("SELECT count(*) FROM spill").fetchone()[0])
