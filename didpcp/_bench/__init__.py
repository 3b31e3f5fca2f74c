"""``didpcp bench`` and ``didpcp report``: run instances against configurations, and sum up the log.

A study is a list of jobs (_plan, _paper). An executor (_local, _cluster) hands each to a launcher (_launcher), which
starts and watches one process for it (_supervisor, _child). Outcomes go to the log (_log), which _report reads.
"""

from didpcp._bench._commands import add_commands

__all__ = ["add_commands"]
