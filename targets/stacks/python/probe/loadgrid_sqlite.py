"""Notes the statements of the sqlite3 module. Its trace callback gives no times, and would fill in the values."""

from __future__ import annotations

import os
from collections.abc import Callable
from time import perf_counter
from typing import Any

# The place of `factory` among the arguments of `connect`.
FACTORY = 5


def timed(statement: dict | None, work: Callable, *words: Any, **named: Any) -> Any:
    began = perf_counter()
    try:
        return work(*words, **named)
    finally:
        if statement:
            statement["ms"] += 1000 * (perf_counter() - began)


def hook(sent: Callable[..., dict | None]) -> None:
    """Runs before `sqlite3` is imported, so that the application's own classes derive from these."""
    try:
        import _sqlite3
    except ImportError:
        return

    def sending(method: Callable) -> Callable:
        def send(self: Cursor, text: object, *words: object) -> object:
            self._loadgrid_statement = sent(text, getattr(self.connection, "_loadgrid_file", ""), *words[:1])
            return timed(self._loadgrid_statement, method, self, text, *words)

        return send

    def reading(method: Callable) -> Callable:
        return lambda self, *words, **named: timed(self._loadgrid_statement, method, self, *words, **named)

    def by_cursor(name: str) -> Callable:
        return lambda self, *words: getattr(Connection.cursor(self), name)(*words)

    class Cursor(_sqlite3.Cursor):
        _loadgrid_statement: dict | None = None

    class Connection(_sqlite3.Connection):
        _loadgrid_file = ""
        _loadgrid_is_ending = False

        def __init__(self, database: str, *words: Any, **named: Any) -> None:
            super().__init__(database, *words, **named)
            self._loadgrid_file = os.fsdecode(database)

        def cursor(self, factory: Any = Cursor) -> Any:
            return super().cursor(factory)

        def commit(self) -> Any:
            return self._loadgrid_end("COMMIT", super().commit)

        def rollback(self) -> Any:
            return self._loadgrid_end("ROLLBACK", super().rollback)

        def __exit__(self, error: object, *words: object) -> Any:
            return self._loadgrid_end("ROLLBACK" if error else "COMMIT", super().__exit__, error, *words)

        def _loadgrid_end(self, text: str, method: Callable, *words: object) -> object:
            # Some versions of `__exit__` call the two methods above, and others do not.
            is_news = self.in_transaction and not self._loadgrid_is_ending
            self._loadgrid_is_ending = True
            try:
                return timed(sent(text, self._loadgrid_file) if is_news else None, method, *words)
            finally:
                self._loadgrid_is_ending = False

    for name in ["execute", "executemany", "executescript"]:
        setattr(Cursor, name, sending(getattr(_sqlite3.Cursor, name)))
        setattr(Connection, name, by_cursor(name))
    for name in ["fetchone", "fetchmany", "fetchall", "__next__"]:
        setattr(Cursor, name, reading(getattr(_sqlite3.Cursor, name)))

    original = _sqlite3.connect

    def connect(*words: Any, **named: Any) -> Any:
        if len(words) <= FACTORY:
            named.setdefault("factory", Connection)
        return original(*words, **named)

    vars(_sqlite3).update(connect=connect, Connection=Connection, Cursor=Cursor)
