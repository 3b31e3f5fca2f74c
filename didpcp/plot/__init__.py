"""Pictures of solutions and searches. They need matplotlib, the ``plot`` extra.

Each function draws on the axes ``ax``, or on a new pyplot figure of a fitting size, and returns the axes.
"""

try:
    import matplotlib as _matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        'plots need matplotlib: run pip install ".[plot]" in a checkout of didpcp, or pip install matplotlib'
    ) from error

from didpcp.plot._domains import domains
from didpcp.plot._graph import search_graph
from didpcp.plot._history import history
from didpcp.plot._overview import _save as _save
from didpcp.plot._schedules import gantt, resources
from didpcp.plot._tour import tour

__all__ = ["domains", "gantt", "history", "resources", "search_graph", "tour"]
