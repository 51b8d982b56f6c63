"""The mass and stiffness that a finite-element program has exported."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ..._files.exports import read_export
from ..._host.guard import computing
from ..._input import arguments
from ..._linalg.floats import Array
from ..._sparse.solvers.factorization import largest
from ..._sparse.structures.supports import penalties


@dataclass(frozen=True, repr=False, eq=False)
class ExportedStructure:
    """The matrices of a structure without its supports, as `load_structure` returns them.

    Attributes
    ----------
    M, K : (n, n) scipy.sparse.csc_matrix
        The whole mass and stiffness matrices.
    dofs : (n, 2) ndarray of int
        The node and the direction of each row, in the program's own numbers.
    """

    M: Any
    K: Any
    dofs: Array
    _supports: Array = field(default_factory=lambda: np.zeros((0, 2), int))

    def select(self, places: ArrayLike) -> Any:
        """Make the rows that pick degrees of freedom, as outputs or, transposed, as forces.

        Parameters
        ----------
        places : list of (node, direction)
            In the program's own numbers, where the directions count from 1.

        Returns
        -------
        (len(places), n) scipy.sparse.csr_matrix
            A row for each place, with a single one.

        Raises
        ------
        ValueError
            If a place is unknown, or is a support.

        Examples
        --------
        >>> dofs = np.array([[7, 1], [7, 2]])
        >>> node = control_tlmor.ExportedStructure(np.eye(2), np.eye(2), dofs)
        >>> node.select([(7, 2)]).toarray()
        array([[0., 1.]])
        """
        pairs = np.atleast_2d(np.asarray(places, object))
        is_whole = all(isinstance(number, int | np.integer) for number in pairs.ravel())
        if not (is_whole and pairs.ndim == 2 and pairs.shape[1] == 2 and len(pairs)):
            raise ValueError("places must be a list of (node, direction), as in [(189, 3)]")
        rows = {(node, direction): k for k, (node, direction) in enumerate(self.dofs.tolist())}
        for node, direction in pairs:
            if (node, direction) not in rows:
                raise ValueError(self._absence(node, direction))
        columns = [rows[node, direction] for node, direction in pairs]
        entries = np.ones(len(pairs)), (range(len(pairs)), columns)
        return sp.csr_matrix(entries, (len(pairs), len(self.dofs)))

    def __repr__(self) -> str:
        nodes = len(np.unique(self.dofs[:, 0]))
        return f"<ExportedStructure: {len(self.dofs)} degrees of freedom at {nodes} nodes>"

    def _absence(self, node: int, direction: int) -> str:
        if (self._supports == (node, direction)).all(axis=1).any():
            return f"node {node} is fixed in direction {direction}, so nothing moves there"
        if directions := self.dofs[self.dofs[:, 0] == node, 1].tolist():
            return f"node {node} moves in the directions {directions}, but not in {direction}"
        return f"there is no node {node} that moves: it is not in the export, or it is a support"


def load_structure(path: str | os.PathLike[str]) -> ExportedStructure:
    r"""Load the mass and stiffness that CalculiX or Abaqus has exported.

    The triangles are completed, and the supports are removed, whether they are
    penalties or empty rows.

    Parameters
    ----------
    path : str or path-like
        Any one file of the set: CalculiX's ``job.sti``, ``job.mas`` and ``job.dof``,
        or Abaqus's ``job_STIF1.mtx`` and ``job_MASS1.mtx``. Abaqus's coordinate form
        names no nodes, so row k counts as direction 1 of node k.

    Returns
    -------
    ExportedStructure
        `M` and `K`, and `select` to place forces and sensors.

    Raises
    ------
    FileNotFoundError
        If a file of the set is missing.
    ValueError
        If a file is cut off or damaged, or the files do not belong together.

    See Also
    --------
    SparseStateSpace.from_second_order, load_model

    Examples
    --------
    >>> import pathlib, tempfile
    >>> files = {"sti": "1 1 2\n1 2 -1\n2 2 1\n", "mas": "1 1 1\n2 2 1\n", "dof": "5.3\n6.3\n"}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for suffix, text in files.items():
    ...         _ = pathlib.Path(folder, f"bar.{suffix}").write_text(text)
    ...     bar = control_tlmor.load_structure(pathlib.Path(folder, "bar.sti"))
    >>> tip = bar.select([(6, 3)])
    >>> sys = control_tlmor.SparseStateSpace.from_second_order(bar.M, None, bar.K, tip.T, Cp=tip)
    >>> print(f"{sys.dcgain():.3f}")
    2.000
    """
    path = arguments.path(path)
    try:
        M, K, dofs = read_export(path)
    except ValueError as error:
        raise ValueError(f"cannot load {path}: {error}") from None
    with computing():
        fixed = penalties(M, K) | (largest(M, 0) + largest(K, 0) == 0)
    if fixed.any():
        M, K = (X[~fixed][:, ~fixed] for X in (M, K))
    return ExportedStructure(M, K, dofs[~fixed], dofs[fixed])
