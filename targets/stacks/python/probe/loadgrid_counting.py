"""Counts the calls of a Python server, and answers the hub as probe-report.ts describes."""

from __future__ import annotations

import atexit
import json
import opcode
import os
import re
import sys
import threading

# Taken before gevent can replace them, so that the hub is answered by a real thread.
from _socket import AF_UNIX, socket
from _thread import start_new_thread
from types import CodeType, FrameType

import loadgrid_descendants
import loadgrid_sqlite

HERE = os.path.dirname(__file__)
INSTALLED = re.compile(r"/(site-packages|dist-packages|lib/python[\d.]*)/")
# What the drivers of PostgreSQL, MySQL and Redis call to send a statement.
SENDING = frozenset(["execute", "executemany", "execute_command", "_execute"])
# What starts a profiler: a function of `sys`, and a method of cProfile.
PROFILING = frozenset(["setprofile", "enable"])
LONGEST_VALUE = 200
MOST_CALLERS = 20
PASSED_ON = ["LOADGRID_COUNTING", "PYTHONHASHSEED", "PYTHONDONTWRITEBYTECODE"]


def entrance_of(code: CodeType) -> int:
    """Where a frame stands as it is called. It is further on when it resumes after a `yield` or an `await`."""
    resume = opcode.opmap.get("RESUME")
    return -1 if resume is None else 2 * code.co_code[::2].find(resume)


def plain_values(values: object) -> dict[str, object]:
    """The texts and numbers among a statement's values. An iterator is left alone, since it can be read only once."""
    if isinstance(values, (list, tuple)):
        values = dict(enumerate(values, 1))
    plain: dict[str, object] = {}
    for name, value in values.items() if isinstance(values, dict) else []:
        if isinstance(value, str):
            plain[str(name)] = value[:LONGEST_VALUE]
        elif isinstance(value, (int, float)) and abs(value) < 2**63:
            plain[str(name)] = value + 0
    return plain


class Probe:
    def __init__(self, settings: dict) -> None:
        self.folder: str = settings["folder"]
        self.root: str = settings["root"] + os.sep
        self.has_relay = bool(settings["relayPorts"])
        self.counts_calls: bool = settings["countsCalls"]
        self.follows = False
        self.paths: dict[str, tuple[str, bool]] = {}
        self.hub: socket | None = None
        # By identity, since code objects of different files can be equal.
        self.codes: dict[int, CodeType] = {}
        self.entrances: dict[int, int] = {}
        self.calls: dict[int, int] = {}

    def begin_process(self) -> None:
        """Also runs in the child of a fork, which has its parent's counts and none of its threads."""
        self.id = f"{os.getpid()}-python"
        self.is_own = False
        self.calls.clear()
        self.statements: list[dict] = []
        self.senders: list[list[dict]] = []
        if self.hub:
            self.hub.close()
        self.hub = socket(AF_UNIX)
        try:
            self.hub.connect(os.path.join(self.folder, "hub"))
            start_new_thread(self.serve, (self.hub,))
        except (OSError, RuntimeError):
            pass

    def locate(self, code: CodeType) -> tuple[str, bool]:
        """The real path of its file, and whether that is the project's."""
        name = code.co_filename
        if name not in self.paths:
            path = name if name.startswith("<") else os.path.realpath(name)
            is_own = path.startswith(self.root) and not INSTALLED.search(path, len(self.root) - 1)
            self.paths[name] = (path, is_own)
        return self.paths[name]

    def meet(self, code: CodeType) -> None:
        if id(code) not in self.codes:
            self.entrances[id(code)] = entrance_of(code)
            self.codes[id(code)] = code
        if not self.is_own and self.locate(code)[1]:
            self.is_own = True
            self.leave("own", "")

    def leave(self, ending: str, text: str) -> None:
        path = os.path.join(self.folder, self.id)
        try:
            with open(path, "w") as file:
                file.write(text)
            os.rename(path, f"{path}.{ending}")
        except OSError:
            pass

    def profile(self, frame: FrameType, event: str, called: object) -> None:
        if event == "call":
            code = frame.f_code
            key = id(code)
            if key not in self.calls:
                self.meet(code)
            is_call = frame.f_lasti <= self.entrances[key]
            self.calls[key] = self.calls.get(key, 0) + is_call
            if is_call and self.follows and code.co_name in SENDING:
                self.note_sender(frame.f_back)
        elif event == "c_call":
            name = getattr(called, "__name__", "")
            if self.follows and name in SENDING:
                self.note_sender(frame)
            elif name in PROFILING:
                self.note_rival(frame, called)

    def note_rival(self, frame: FrameType, called: object) -> None:
        """A thread has one profiler. Where another takes this one's place, calls go unseen, as in a lost process."""
        is_rival = called is sys.setprofile or hasattr(getattr(called, "__self__", None), "getstats")
        if is_rival and not frame.f_code.co_filename.startswith(HERE):
            self.leave("unseen.own", "")

    def note_sender(self, frame: FrameType | None) -> None:
        outer = frame
        # A driver has several layers of these, and only the outermost stands for the statement.
        while outer and outer.f_code.co_name not in SENDING:
            outer = outer.f_back
        if self.has_relay and not outer:
            self.senders.append(self.callers(frame))

    def callers(self, frame: FrameType | None) -> list[dict]:
        points: list[dict] = []
        while frame and len(points) < MOST_CALLERS:
            file, is_own = self.locate(frame.f_code)
            if is_own:
                points.append({"file": file, "line": frame.f_lineno or 0})
            elif frame.f_code.co_name == "render_annotated":
                points += self.template_place(frame.f_locals.get("self"))
            frame = frame.f_back
        return points

    @staticmethod
    def template_place(node: object) -> list[dict]:
        """Django interprets its templates, so they have no frames of their own."""
        file = getattr(getattr(node, "origin", None), "name", None)
        line = getattr(getattr(node, "token", None), "lineno", None)
        return [{"file": os.path.realpath(file), "line": line, "name": "(template)"}] if file and line else []

    def sent(self, text: object, database: str, values: object = None) -> dict | None:
        if not self.follows or not isinstance(text, str):
            return None
        # Finding the callers is not the server's work.
        profile = sys.getprofile()
        sys.setprofile(None)
        callers = self.callers(sys._getframe())
        statement = {"service": "SQLite", "database": database, "text": text, "ms": 0, "callers": callers}
        statement["values"] = {"byName": plain_values(values)}
        sys.setprofile(profile)
        self.statements.append(statement)
        return statement

    def report(self) -> str:
        calls, self.calls = self.calls, {}
        statements, self.statements = self.statements, []
        senders, self.senders = self.senders, []
        files: dict[str, list] = {}
        loaded = []
        for key, count in list(calls.items()):
            code = self.codes[key]
            file, is_own = self.locate(code)
            if code.co_filename.startswith(HERE):
                continue
            files.setdefault(file, []).append([code.co_name, code.co_firstlineno, code.co_firstlineno, count])
            if is_own and code.co_name == "<module>":
                loaded.append({"file": file})
        return json.dumps(
            {
                "id": self.id,
                "stack": "python",
                "interpreter": sys.executable,
                "loaded": loaded,
                "files": [{"file": file, "functions": functions} for file, functions in files.items()],
                "statements": statements,
                "senders": senders,
            }
        )

    def serve(self, hub: socket) -> None:
        try:
            for order in iter(lambda: hub.recv(4096), b""):
                answer = self.report()
                self.follows = json.loads(order)["follows"]
                hub.sendall(answer.encode() + b"\n")
        except OSError:
            pass

    def end_process(self) -> None:
        sys.setprofile(None)
        self.leave("last", self.report())


def start(settings: str) -> None:
    probe = Probe(json.loads(settings))
    probe.begin_process()
    os.register_at_fork(after_in_child=probe.begin_process)
    atexit.register(probe.end_process)
    loadgrid_sqlite.hook(probe.sent)
    loadgrid_descendants.follow_children({name: os.environ[name] for name in PASSED_ON if name in os.environ})
    if probe.counts_calls:
        loadgrid_descendants.follow_threads(probe.profile)
        threading.setprofile(probe.profile)
        sys.setprofile(probe.profile)
