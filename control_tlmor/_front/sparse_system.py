"""The path under which pickles of release 0.1 know `SparseStateSpace`."""

from .._input.sparse_system import SparseStateSpace

__all__ = ["SparseStateSpace"]
