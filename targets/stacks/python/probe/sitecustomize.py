"""Python imports this as it starts, since its folder leads PYTHONPATH. It must never stop the server."""
import os
import sys


def _count() -> None:
    try:
        import loadgrid_probe

        loadgrid_probe.start(os.environ["LOADGRID_COUNTING"])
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


_count()
_give_way()
