"""The path under which pickles of release 0.1 know `ReductionInfo`."""

from .._run.info import ReductionInfo

__all__ = ["ReductionInfo"]
