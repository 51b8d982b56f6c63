"""A steel bracket of 13,000 and 130,000 unknowns, beside modal truncation. Needs Linux."""

import control as ct
import numpy as np
import skfem
from peers import apart, row, table, timed
from scipy.sparse.linalg import eigsh
from skfem.helpers import dot
from skfem.models.elasticity import lame_parameters, linear_elasticity

from control_tlmor import SparseStateSpace

R, TAU, MODES = 12, 0.01, 20
ALPHA, BETA = 30.0, 1e-6


def bracket(k, layers):
    """M, K and two loads of an L of hexahedra, with legs 2k cells wide and one end bolted."""
    thick = 0.04
    cells = [np.linspace(0, thick * n, m + 1) for n, m in ((8, 8 * k), (5, 5 * k), (1, layers))]
    mesh = skfem.MeshHex.init_tensor(*cells)
    mesh = mesh.restrict(lambda x: (x[0] > 6 * thick) | (x[1] < 2 * thick))
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementHex1()), intorder=3)
    K = linear_elasticity(*lame_parameters(210e9, 0.3)).assemble(basis)
    M = skfem.BilinearForm(lambda u, v, _: 7850 * dot(u, v)).assemble(basis)
    end = np.flatnonzero(mesh.p[1] == mesh.p[1].max())
    B = np.zeros((basis.N, 2))
    B[basis.nodal_dofs[0, end], 0] = B[basis.nodal_dofs[2, end], 1] = 1 / len(end)
    free = basis.complement_dofs(basis.get_dofs(lambda x: x[0] == 0))
    return M[free][:, free].tocsc(), K[free][:, free].tocsc(), B[free]


def system(M, K, B):
    return SparseStateSpace.from_second_order(M, ALPHA * M + BETA * K, K, B, Cp=B.T)


def ours(M, K, B):
    model, seconds = timed(ct.tl_h2opt, system(M, K, B), R, TAU, stable=True)
    return (model.A, model.B, model.C), seconds


def modal_truncation(M, K, B):
    """The modes that carry the most response, of the lowest that `eigsh` finds."""
    (squares, X), seconds = timed(eigsh, K, MODES, M, sigma=0)
    b = X.T @ B
    kept = np.argsort(-np.sum(b**2, axis=1) / np.sqrt(squares))[: R // 2]
    w, b = np.diag(np.sqrt(squares[kept])), b[kept]
    A = np.block([[0 * w, w], [-w, -ALPHA * np.eye(len(w)) - BETA * w**2]])
    return (A, np.r_[0 * b, b], np.c_[b.T / w.diagonal(), 0 * b.T]), seconds


def main():
    table("Degrees of freedom", "Method", "Error", "Seconds", "Over `eigsh`", "Peak GiB")
    for cells in ((5, 6), (12, 12)):
        matrices = bracket(*cells)
        results = [apart(method, *matrices) for method in (ours, modal_truncation)]
        for name, ((model, seconds), peak, _) in zip(("`tl_h2opt`", "modes"), results, strict=True):
            error = ct.tl_error(system(*matrices), model, TAU, relative=True)
            size, ratio = f"{len(matrices[2]):,}", seconds / results[1][0][1]
            row(size, name, f"{error:.2e}", seconds, ratio, peak)


if __name__ == "__main__":
    main()
