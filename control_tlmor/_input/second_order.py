"""Checks of the matrices of M q'' + D q' + K q = B u, y = Cp q + Cv q' + Ca q''."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._host.categories import InputWarning
from .._host.guard import computing, warn
from .._linalg.floats import Array
from .._sparse.solvers.factorization import regular_factors
from .._sparse.structures.supports import detached, supports
from . import matrices


class SecondOrder(NamedTuple):
    """Sparse M, D and K (n, n), B (n, m), Cp and Cv (p, n), and a feedthrough (p, m) or None."""

    M: Any
    D: Any
    K: Any
    B: Array
    Cp: Array
    Cv: Array
    feedthrough: Array | None = None


def checked(M: Any, D: Any, K: Any, B: Any, Cp: Any, Cv: Any, Ca: Any) -> SecondOrder:
    """The checked matrices, with any accelerations expressed by the state and the input."""
    if all(map(matrices.absent, (Cp, Cv, Ca))):
        raise ValueError(
            "give the outputs as Cp (positions), Cv (velocities) or Ca (accelerations)"
        )
    K = matrices.square(K, "K")
    n = K.shape[0]
    M = sp.identity(n) if matrices.absent(M) else matrices.matching(M, n, "M", "K")
    D = sp.csc_matrix((n, n)) if matrices.absent(D) else matrices.matching(D, n, "D", "K")
    M, D, K = map(sp.csc_matrix, (M, D, K))
    B = matrices.input_matrix(B, n, "B")
    outputs = {
        key: matrices.output_matrix(C, n, key)
        for key, C in (("Cp", Cp), ("Cv", Cv), ("Ca", Ca))
        if not matrices.absent(C)
    }
    if len({C.shape for C in outputs.values()}) > 1:
        names = " and ".join(outputs)
        raise ValueError(f"{names} must have the same number of rows, one for each output")
    _warn_of_triangles({"M": M, "K": K})
    zero = np.zeros_like(next(iter(outputs.values())))
    parts = SecondOrder(M, D, K, B, outputs.get("Cp", zero), outputs.get("Cv", zero))
    return _with_accelerations(parts, outputs["Ca"]) if "Ca" in outputs else parts


def _warn_of_triangles(named: dict[str, Any]) -> None:
    halves = [k for k, X in named.items() if bool(sp.triu(X, 1).nnz) != bool(sp.tril(X, -1).nnz)]
    if halves:
        warn(
            f"{' and '.join(halves)} {'is' if len(halves) == 1 else 'are'} triangular, and taken "
            "as given. Finite-element programs write one triangle of a symmetric matrix: complete "
            "it, as in K + K.T - diags(K.diagonal()), or read the files with load_structure",
            InputWarning,
        )


def _with_accelerations(parts: SecondOrder, Ca: Array) -> SecondOrder:
    """The outputs with Ca q'' added, where q'' = M⁻¹ (B u - D q' - K q), for Ca (p, n)."""
    M, D, K, B, Cp, Cv, _ = parts
    with computing():
        fixed = supports(M, D, K, B, np.vstack([Cp, Cv, Ca]))
        M, D, K = detached(M, D, K, fixed)
        B, Cp, Cv, Ca = B * ~fixed[:, None], Cp * ~fixed, Cv * ~fixed, Ca * ~fixed
        try:
            by_forces = regular_factors(M)(Ca.T, True).T
        except np.linalg.LinAlgError:
            raise ValueError(
                "Ca needs an invertible M, since a motion without mass can accelerate without "
                "bound: give Cv, and differentiate the reduced model's output"
            ) from None
    return SecondOrder(M, D, K, B, Cp - by_forces @ K, Cv - by_forces @ D, by_forces @ B)
