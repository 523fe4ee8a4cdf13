"""Notes the statements of the sqlite3 module. Its trace callback gives no times, and would fill in the values."""
from __future__ import annotations

from collections.abc import Callable
from time import perf_counter

# The place of `factory` among the arguments of `connect`.
FACTORY = 5


def timed(statement: dict | None, work: Callable, *words: object, **named: object) -> object:
    began = perf_counter()
    try:
        return work(*words, **named)
    finally:
        if statement:
            statement["ms"] += 1000 * (perf_counter() - began)


def hook(sent: Callable[[object], dict | None]) -> None:
    """Runs before `sqlite3` is imported, so that the application's own classes derive from these."""
    try:
        import _sqlite3
    except ImportError:
        return

    def sending(method: Callable) -> Callable:
        def send(self: Cursor, text: object, *words: object) -> object:
            self._loadgrid_statement = sent(text)
            return timed(self._loadgrid_statement, method, self, text, *words)

        return send

    def reading(method: Callable) -> Callable:
        return lambda self, *words, **named: timed(self._loadgrid_statement, method, self, *words, **named)

    def by_cursor(name: str) -> Callable:
        return lambda self, *words: getattr(Connection.cursor(self), name)(*words)

    class Cursor(_sqlite3.Cursor):
        _loadgrid_statement = None

    class Connection(_sqlite3.Connection):
        def cursor(self, factory: Callable = Cursor) -> object:
            return super().cursor(factory)

        def commit(self) -> object:
            return timed(sent("COMMIT") if self.in_transaction else None, super().commit)

    for name in ["execute", "executemany", "executescript"]:
        setattr(Cursor, name, sending(getattr(_sqlite3.Cursor, name)))
        setattr(Connection, name, by_cursor(name))
    for name in ["fetchone", "fetchmany", "fetchall", "__next__"]:
        setattr(Cursor, name, reading(getattr(_sqlite3.Cursor, name)))

    original = _sqlite3.connect

    def connect(*words: object, **named: object) -> object:
        if len(words) <= FACTORY:
            named.setdefault("factory", Connection)
        return original(*words, **named)

    _sqlite3.connect, _sqlite3.Connection, _sqlite3.Cursor = connect, Connection, Cursor
