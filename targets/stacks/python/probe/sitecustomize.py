"""Python imports this as it starts, since its folder leads PYTHONPATH. It must never stop the server."""

import os
import sys

FEATURES = ["counting", "guard"]


def _start(feature: str) -> None:
    """Each feature is a module here, which is loaded only if it has a setting."""
    setting = os.environ.get(f"LOADGRID_{feature.upper()}")
    try:
        if setting:
            __import__(f"loadgrid_{feature}").start(setting)
    except Exception:
        pass


def _give_way() -> None:
    """Runs the sitecustomize that this one hides, if there is one."""
    from importlib import machinery, util

    place = sys.path.index(os.path.dirname(__file__))
    del sys.path[place]
    hidden = machinery.PathFinder.find_spec("sitecustomize", sys.path[place:])
    if hidden and hidden.loader:
        hidden.loader.exec_module(util.module_from_spec(hidden))


for _feature in FEATURES:
    _start(_feature)
_give_way()
