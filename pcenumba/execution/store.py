"""The run store: an SQLite file with one record per finished run, found again by its inputs.

It keeps a rollback journal, because SQLite's write-ahead log is unsafe on network file systems.
The writer holds an exclusive lock, which the operating system releases when the process dies.
"""

import io
import json
import os
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pcenumba.arrays import Floats
from pcenumba.execution.runs import Runs

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"PCEr")
_TABLES = (
    "CREATE TABLE facts (json TEXT NOT NULL, crc INTEGER)",
    "CREATE TABLE plans (name TEXT PRIMARY KEY, npy BLOB NOT NULL, crc INTEGER)",
    "CREATE TABLE runs (x BLOB NOT NULL, y BLOB, error TEXT, attempts INTEGER, crc INTEGER)",
)
# The checksum covers a value's bytes, but not its type.
_SELECT_RUNS = (
    "SELECT CAST(x AS BLOB), CAST(y AS BLOB), CAST(error AS TEXT), CAST(attempts AS INTEGER), crc "
    "FROM runs ORDER BY rowid"
)


class StoreError(ValueError):
    """The run store cannot be used. The runs in it are untouched."""


class Failure(NamedTuple):
    """Why a stored run failed, and how often it was tried."""

    reason: str
    attempts: int


def as_records(values: Floats) -> list[bytes]:
    """Each row as little-endian doubles."""
    if not len(values):
        return []
    table = np.ascontiguousarray(values.reshape(len(values), -1), dtype="<f8")
    return table.view(f"V{8 * table.shape[1]}").ravel().tolist()


def from_records(records: Sequence[bytes], shape: Sequence[int]) -> Floats:
    """The inverse of `as_records`, for rows of the given shape."""
    return np.frombuffer(b"".join(records), "<f8").reshape(len(records), *shape).copy()


class Store:
    """An open store. `results` and `failures` mirror the file, keyed by the record of x."""

    def __init__(self, path: str | os.PathLike[str], *, create: bool = True) -> None:
        self.path = Path(path)
        self.results: dict[bytes, bytes] = {}
        self.failures: dict[bytes, Failure] = {}
        self.facts: dict[str, Any] = {}
        if self.path.is_dir() or not (create or self.path.exists()):
            raise StoreError(f"{self.path} is not a file. A run store is one file, like runs.db.")
        with self._explained():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(self.path.absolute(), timeout=1, isolation_level=None)
        try:
            with self._explained():
                self._open(create)
        except BaseException:
            self.close()
            raise

    def _open(self, create: bool) -> None:
        execute = self._database.execute
        execute("PRAGMA trusted_schema = OFF")
        execute("PRAGMA synchronous = FULL")
        if create:
            execute("PRAGMA locking_mode = EXCLUSIVE")
        execute("BEGIN EXCLUSIVE" if create else "BEGIN")
        if create and not execute("SELECT 1 FROM sqlite_master").fetchone():
            execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            for table in _TABLES:
                execute(table)
        if execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise StoreError(f"{self.path} is not a run store. Choose another file.")
        if (version := execute("PRAGMA user_version").fetchone()[0]) != FORMAT_VERSION:
            raise StoreError(
                f"{self.path} has format {version}, and this pcenumba reads {FORMAT_VERSION}. "
                "Upgrade pcenumba."
            )
        self._load()
        execute("COMMIT")

    def _load(self) -> None:
        execute = self._database.execute
        for x, y, error, attempts, crc in execute(_SELECT_RUNS):
            if y is None:
                _verify(crc, x, error, attempts)
                self.failures[x] = Failure(error, attempts)
            else:
                _verify(crc, x, y)
                self.results[x] = y
        self.failures = {x: why for x, why in self.failures.items() if x not in self.results}
        for text, crc in execute("SELECT json, crc FROM facts"):
            _verify(crc, text)
            self.facts = json.loads(text)
        if len(self) and not self.facts:
            raise sqlite3.DatabaseError("its facts are missing")

    def __len__(self) -> int:
        return len(self.results) + len(self.failures)

    def close(self) -> None:
        self._database.close()

    def claim(self, identity: str, output_names: Sequence[str] | None) -> None:
        """Refuse a model other than the one whose results are here."""
        names = None if output_names is None else list(output_names)
        if not self.results:
            with self._transaction():
                self._database.execute("DELETE FROM runs")
            self.failures.clear()
            self.note(identities=[identity], output_names=names, n_inputs=None, output_shape=None)
        elif names != self.facts["output_names"]:
            raise StoreError(
                f"{self.path} holds runs with the outputs {self.facts['output_names']}, but now "
                f"they are {names}. Restore the list, or use a new store."
            )
        elif identity not in self.facts["identities"]:
            raise StoreError(
                f"The model has changed since the {len(self)} runs in {self.path} were stored. "
                "Use a new store, or delete this one. If the change cannot affect the results, "
                f"keep the runs with identity={self.facts['identities'][0]!r}."
            )

    def check_inputs(self, n_inputs: int) -> None:
        """Refuse a design of another width than the stored runs."""
        if not len(self):
            self.note(n_inputs=n_inputs)
        elif n_inputs != self.facts["n_inputs"]:
            raise StoreError(
                f"{self.path} holds runs with {self.facts['n_inputs']} inputs, but x has "
                f"{n_inputs} columns. Use a new store."
            )

    def note(self, **facts: Any) -> None:
        """Record facts about all the runs."""
        text = json.dumps(self.facts | facts)
        with self._transaction():
            self._database.execute("DELETE FROM facts")
            self._database.execute("INSERT INTO facts VALUES (?, ?)", [text, _checksum(text)])
        self.facts |= facts

    def add(self, results: dict[bytes, bytes], failures: dict[bytes, Failure]) -> None:
        """Put runs on disk, all or none of them."""
        insert = "INSERT INTO runs VALUES (?, ?, ?, ?, ?)"
        with self._transaction():
            self._database.executemany(
                insert, ((x, None, *why, _checksum(x, *why)) for x, why in failures.items())
            )
            self._database.executemany(
                "INSERT INTO runs (x, y, crc) VALUES (?, ?, ?)",
                ((x, y, _checksum(x, y)) for x, y in results.items()),
            )
        self.results |= results
        self.failures |= failures
        for x in results if self.failures else ():
            self.failures.pop(x, None)

    def plan(self, name: str) -> Floats | None:
        """The array kept under `name`, if any."""
        with self._explained():
            query = self._database.execute(
                "SELECT CAST(npy AS BLOB), crc FROM plans WHERE name = ?", [name]
            )
            for npy, crc in query.fetchall():
                _verify(crc, npy)
                return np.load(io.BytesIO(npy), allow_pickle=False)
        return None

    def keep_plan(self, name: str, values: Floats) -> None:
        """Keep an array under `name`."""
        stream = io.BytesIO()
        np.save(stream, values, allow_pickle=False)
        npy = stream.getvalue()
        with self._transaction():
            self._database.execute(
                "REPLACE INTO plans VALUES (?, ?, ?)", [name, npy, _checksum(npy)]
            )

    def runs(self) -> Runs:
        """All stored runs: the successful ones in order of arrival, then the failed ones."""
        shape, names = self.facts.get("output_shape") or (), self.facts.get("output_names")
        x = from_records([*self.results, *self.failures], [self.facts.get("n_inputs") or 0])
        y = np.full((len(x), *shape), np.nan)
        y[: len(self.results)] = from_records(list(self.results.values()), shape)
        reasons = (failure.reason for failure in self.failures.values())
        return Runs(x, y, dict(enumerate(reasons, len(self.results))), len(x), names and (*names,))

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._explained(), self._database:
            self._database.execute("BEGIN")
            yield

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, UnicodeDecodeError) as cause:
            raise StoreError(self._explain(cause)) from None

    def _explain(self, cause: Exception) -> str:
        code = getattr(cause, "sqlite_errorname", "")
        if code.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            return (
                f"Another job is using the run store {self.path}. Wait for it, or use another "
                "store. Under mpiexec, pass `comm`, so that only rank 0 writes."
            )
        if code.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            return (
                f"Cannot write to the run store {self.path} ({cause}). Is the disk full, a quota "
                "reached, or the file system mounted without locks? The runs stored so far are "
                "intact: make room and repeat the call to resume."
            )
        if isinstance(cause, OSError) or code.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY")):
            return f"Cannot open {self.path} for writing ({cause}). Check its folder's permissions."
        return (
            f"{self.path} is damaged or is not a run store ({cause}). Restore a copy of it, "
            "or choose another file."
        )


def _checksum(*fields: object) -> int:
    crc = 0
    for field in fields:
        crc = zlib.crc32(field if type(field) is bytes else str(field).encode(), crc)
    return crc


def _verify(crc: object, *fields: object) -> None:
    """SQLite does not notice a changed byte inside a value."""
    if crc != _checksum(*fields):
        raise sqlite3.DatabaseError("a record does not match its checksum")


def read_store(path: str | os.PathLike[str]) -> Runs:
    """All the runs in a store, without the model that made them."""
    with closing(Store(path, create=False)) as store:
        return store.runs()
