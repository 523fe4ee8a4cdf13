"""Keeps the probe in the threads and the children that would start without it."""

from __future__ import annotations

import _thread
import functools
import os
import subprocess
import sys
from collections.abc import Callable
from typing import Any

HERE = os.path.dirname(__file__)


def follow_threads(profile: Callable) -> None:
    """`threading` has a hook for this, but `_thread` below it has none."""
    start = _thread.start_new_thread

    def start_new_thread(work: Callable, *given: Any) -> int:
        def profiled(*words: Any, **named: Any) -> object:
            sys.setprofile(profile)
            return work(*words, **named)

        return start(profiled, *given)

    _thread.start_new_thread = start_new_thread


def follow_children(settings: dict[str, str]) -> None:
    """Adds these variables, and the probe's folder, to the environment of every child."""
    original = subprocess.Popen.__init__

    @functools.wraps(original)
    def begin(self: subprocess.Popen, *words: Any, **named: Any) -> None:
        given = os.environ if named.get("env") is None else named["env"]
        env = {os.fsdecode(name): os.fsdecode(value) for name, value in given.items()}
        paths = [path for path in env.get("PYTHONPATH", "").split(os.pathsep) if path]
        if HERE not in paths or any(name not in env for name in settings):
            paths = [HERE, *(path for path in paths if path != HERE)]
            named["env"] = {**env, **settings, "PYTHONPATH": os.pathsep.join(paths)}
        original(self, *words, **named)

    subprocess.Popen.__init__ = begin  # type: ignore[method-assign]
