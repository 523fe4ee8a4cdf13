"""Notes each connection to what was not started with the server, and refuses it where no sandbox will.

targets/sandbox/guard.ts describes the files in the folder.
"""

from __future__ import annotations

import _socket
import os
import re
import socket
import sys
from importlib import machinery

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable

LOOPBACK = ("", "localhost", "::", "::1", "0.0.0.0")


class Guard:
    def __init__(self, folder: str) -> None:
        self.folder = folder
        self.refuses = os.path.exists(os.path.join(folder, "refuses"))
        self.own: list[str] = []

    def note(self, name: str, line: object) -> None:
        with open(os.path.join(self.folder, name), "a") as file:
            file.write(f"{line}\n")

    def is_own(self, place: str) -> bool:
        """`place` is a port on loopback, or an absolute path."""

        def is_listed() -> bool:
            return any(place == own or place.startswith(own + os.sep) for own in self.own)

        if not is_listed():
            with open(os.path.join(self.folder, "own")) as file:
                self.own = file.read().splitlines()
        return is_listed()

    def object_to(self, name: str, error: type[Exception]) -> None:
        self.note("tried", name)
        if self.refuses:
            raise error(f"loadgrid did not start or copy {name}, and ownData allows no use of it")

    def check(self, address: Any) -> None:
        if isinstance(address, tuple):
            host, port = str(address[0]), str(address[1])
            name, is_own = f"{host}:{port}", (host.startswith("127.") or host in LOOPBACK) and self.is_own(port)
        else:
            name = os.fsdecode(address)
            is_own = self.is_own(os.path.abspath(name))
        if not is_own:
            self.object_to(name, ConnectionRefusedError)


def guard_sockets(guard: Guard) -> None:
    native: Any = _socket.socket
    look_up = _socket.getaddrinfo

    def checked(connect: Any) -> Any:
        def method(sock: Any, address: Any) -> Any:
            if sock.type == socket.SOCK_STREAM:
                guard.check(address)
            return connect(sock, address)

        return method

    def listen(sock: Any, *backlog: int) -> None:
        native.listen(sock, *backlog)
        address = sock.getsockname()
        guard.note("own", address[1] if isinstance(address, tuple) else os.path.abspath(os.fsdecode(address)))

    def getaddrinfo(host: Any, port: Any, *words: Any, **named: Any) -> Any:
        try:
            return look_up(host, port, *words, **named)
        except socket.gaierror:
            # In a sandbox, a connection to a name gets no further than this.
            if port:
                guard.note("tried", f"{os.fsdecode(host or '')}:{port}")
            raise

    methods = {"connect": checked(native.connect), "connect_ex": checked(native.connect_ex), "listen": listen}
    for name, method in methods.items():
        setattr(socket.socket, name, method)
    # gevent builds its sockets on the native class, which cannot be changed, only replaced.
    vars(_socket).update(socket=type("socket", (native,), {**methods, "__slots__": ()}), getaddrinfo=getaddrinfo)


def guard_sqlite(guard: Guard) -> None:
    import sqlite3

    original = sqlite3.connect

    def connect(database: Any, *words: Any, **named: Any) -> Any:
        file = os.path.realpath(re.sub(r"^file:(//)?|\?.*", "", os.fsdecode(database)))
        if not guard.is_own(file):
            guard.object_to(file, sqlite3.OperationalError)
        return original(database, *words, **named)

    for module in (sqlite3, sqlite3.dbapi2):
        vars(module).update(connect=connect)


def check_postgres(guard: Guard, given: dict[str, Any]) -> None:
    host = str(given.get("host") or os.environ.get("PGHOST", ""))
    port = given.get("port") or os.environ.get("PGPORT", 5432)
    guard.check(("localhost" if host[:1] in ("", "/") else host, port))


def guard_psycopg2(guard: Guard, module: Any) -> None:
    def connect(dsn: str, *words: Any, original: Any = module._connect, **named: Any) -> Any:
        check_postgres(guard, module.extensions.parse_dsn(dsn))
        return original(dsn, *words, **named)

    module._connect = connect
    guard.note("guarded", "libpq")


def guard_psycopg(guard: Guard, module: Any) -> None:
    def checked(original: Any) -> Any:
        def connect(kind: Any, conninfo: str = "", **named: Any) -> Any:
            check_postgres(guard, {**module.conninfo.conninfo_to_dict(conninfo), **named})
            return original(kind, conninfo, **named)

        return classmethod(connect)

    for kind in (module.Connection, module.AsyncConnection):
        kind.connect = checked(kind.connect.__func__)
    module.connect = module.Connection.connect
    guard.note("guarded", "libpq")


def guard_uvloop(guard: Guard, module: Any) -> None:
    loop = module.Loop
    create, connect = loop.create_connection, loop.sock_connect

    def create_connection(self: Any, factory: Any, host: Any = None, port: Any = None, **options: Any) -> Any:
        if host is not None:
            guard.check((host, port))
        return create(self, factory, host, port, **options)

    def sock_connect(self: Any, sock: Any, address: Any) -> Any:
        guard.check(address)
        return connect(self, sock, address)

    loop.create_connection, loop.sock_connect = create_connection, sock_connect


NATIVE_SOCKETS: dict[str, Callable[[Guard, Any], None]] = {
    "uvloop": guard_uvloop,
    "psycopg": guard_psycopg,
    "psycopg2": guard_psycopg2,
}


class NativeSockets:
    """These packages make their sockets themselves, so they are changed as they are imported."""

    def __init__(self, guard: Guard) -> None:
        self.guard = guard

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        spec: Any = machinery.PathFinder.find_spec(name, path) if name in NATIVE_SOCKETS else None
        if spec:
            load = spec.loader.exec_module
            spec.loader.exec_module = lambda module: load(module) or NATIVE_SOCKETS[name](self.guard, module)
        return spec


def start(folder: str) -> None:
    guard = Guard(folder)
    guard_sockets(guard)
    guard.note("guarded", "sockets")
    sys.meta_path.insert(0, NativeSockets(guard))
    if guard.refuses:
        guard_sqlite(guard)
