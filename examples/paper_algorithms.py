"""The paper's algorithms in plain NumPy, SciPy and slycot, beside the package's.

The numbers of the equations are those of Das, Krishnaswamy and Majhi (arXiv:2201.00662). A system
is a tuple (A, B, C). This version is for reading. It needs distinct poles with no two that add up
to zero, and its cost cannot show relative errors below about 1e-6.
"""

import control as ct
import numpy as np
import scipy.linalg as la
import scipy.optimize
import slycot

import control_tlmor


def sylvester(A, B, C):
    """The solution X of A X + X B + C = 0."""
    return slycot.sb04md(len(A), len(B), np.array(A), np.array(B), -C)


def cross_gramian(A, B, Ar, Br, tau):
    """The integral of exp(A t) B Brᵀ exp(Arᵀ t) from 0 to tau: equations (14a) to (14c)."""
    at_end = la.expm(A * tau) @ B @ (la.expm(Ar * tau) @ Br).T
    return sylvester(A, Ar.T, B @ Br.T - at_end)


def projected(system, V, W):
    """The model whose state lies in the range of V, tested with that of W."""
    A, B, C = system
    left = la.solve(W.T @ V, W.T)
    return left @ A @ V, left @ B, C @ V


def root(P):
    """A factor Z of a Gramian, with Z Zᵀ = P."""
    values, vectors = la.eigh(P)
    return vectors * np.sqrt(values.clip(0))


def tl_bt(system, r, tau):
    """TL-BT: keep the r states with the largest time-limited Hankel singular values."""
    A, B, C = system
    Zc = root(cross_gramian(A, B, A, B, tau))  # equation (3)
    Zo = root(cross_gramian(A.T, C.T, A.T, C.T, tau))  # equation (4)
    U, sigma, Vt = la.svd(Zo.T @ Zc)
    scales = np.sqrt(sigma[:r])
    return projected(system, Zc @ Vt[:r].T / scales, Zo @ U[:, :r] / scales)


def tl_tsia(system, model, tau, iterations=50):
    """TL-TSIA: project on the ranges of the cross Gramians with the last model, and repeat."""
    A, B, C = system
    for _ in range(iterations):
        Ar, Br, Cr = model
        X_tau = cross_gramian(A, B, Ar, Br, tau)
        Y_tau = cross_gramian(A.T, C.T, Ar.T, Cr.T, tau)
        model = projected(system, np.linalg.qr(X_tau)[0], np.linalg.qr(Y_tau)[0])
    return model


def squared_norm(system, tau):
    """The square of the time-limited H2 norm: equation (5)."""
    A, B, C = system
    return np.trace(C @ cross_gramian(A, B, A, B, tau) @ C.T)


def cost_and_gradient(system, model, tau):
    """The squared error J less the system's squared norm, and the gradients of J: Theorem 1."""
    (A, B, C), (Ar, Br, Cr) = system, model
    X_tau = cross_gramian(A, B, Ar, Br, tau)  # (14b)
    Pr_tau = cross_gramian(Ar, Br, Ar, Br, tau)  # (14c)
    Y_tau = -cross_gramian(A.T, C.T, Ar.T, Cr.T, tau)  # (14e)
    Qr_tau = cross_gramian(Ar.T, Cr.T, Ar.T, Cr.T, tau)  # (14f)
    cost = np.trace(-2 * C @ X_tau @ Cr.T + Cr @ Pr_tau @ Cr.T)  # (15a)

    Pr = sylvester(Ar, Ar.T, Br @ Br.T)  # (17a)
    X = sylvester(A, Ar.T, B @ Br.T)  # (17b)
    S_tau = (X.T @ la.expm(A.T * tau) @ C.T - Pr @ la.expm(Ar.T * tau) @ Cr.T) @ Cr  # (18)
    frechet = la.expm_frechet(Ar * tau, S_tau, compute_expm=False)
    by_A = 2 * (Qr_tau @ Pr + Y_tau.T @ X + tau * frechet.T)  # (16a)
    by_B = 2 * (Qr_tau @ Br + Y_tau.T @ B)  # (16b)
    by_C = 2 * (Cr @ Pr_tau - C @ X_tau)  # (16c)
    return cost, (by_A, by_B, by_C)


def tl_h2opt(system, start, tau):
    """TL-H2Opt: BFGS over all entries of (Ar, Br, Cr), from a model of TL-BT or TL-TSIA."""
    norm = squared_norm(system, tau)
    ends = np.cumsum([matrix.size for matrix in start])[:-1]

    def packed(matrices):
        return np.concatenate([matrix.ravel() for matrix in matrices])

    def unpacked(x):
        return tuple(
            part.reshape(M.shape) for part, M in zip(np.split(x, ends), start, strict=True)
        )

    def relative_cost(x):
        cost, gradients = cost_and_gradient(system, unpacked(x), tau)
        return 1 + cost / norm, packed(gradients) / norm

    found = scipy.optimize.minimize(relative_cost, packed(start), jac=True, method="BFGS", tol=1e-8)
    return unpacked(found.x)


def main():
    G, r, tau = control_tlmor.models.mass_spring_chain(10), 2, 5.0
    system = G.A, G.B, G.C
    truncated = tl_bt(system, r, tau)
    plain = truncated, tl_tsia(system, truncated, tau), tl_h2opt(system, truncated, tau)
    reducers = ct.tl_balred, ct.tl_tsia, ct.tl_h2opt
    print("Relative errors   this script   the package")
    for name, model, reducer in zip(("TL-BT", "TL-TSIA", "TL-H2Opt"), plain, reducers, strict=True):
        ours, theirs = ct.tl_error(G, [ct.ss(*model, 0), reducer(G, r, tau)], tau, relative=True)
        print(f"{name:15} {ours:13.6f} {theirs:13.6f}")


if __name__ == "__main__":
    main()
