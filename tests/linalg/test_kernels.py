"""The kernels of linear algebra, against SciPy and closed forms."""

import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose

from control_tlmor._linalg.diagonalization import diagonalizable
from control_tlmor._linalg.doubling import double_up
from control_tlmor._linalg.exponential import Flow
from control_tlmor._linalg.floats import magnitude
from control_tlmor._linalg.qr import least_squares
from control_tlmor._linalg.schur import block_diagonalize
from control_tlmor._linalg.semidefinite import semidefinite_least_squares

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("sizes", [[6], [30, 30, 2, 2, 2, 1, 1, 5, 5, 5, 5]])
def test_the_flow_is_the_exponential(sizes):
    A = la.block_diag(*(RNG.normal(size=(n, n)) for n in sizes))
    assert_allclose(Flow(A, False).advance(np.eye(len(A)), 1.3), la.expm(1.3 * A), 1e-9, 1e-11)


@pytest.mark.parametrize("steps", [1, 2, 13, 64, 1001])
def test_doubling_sums_a_geometric_series(steps):
    total = double_up(1.0, lambda k, a, b: a + 0.99 ** (2**k) * b, 0, steps, lambda _: False)
    assert total == pytest.approx((1 - 0.99**steps) / 0.01)


@pytest.mark.parametrize("scale", [1e-300, 1e300, 1e300j])
def test_a_norm_neither_overflows_nor_underflows(scale):
    assert magnitude(scale * np.array([[3.0], [4.0]])) / abs(scale) == pytest.approx(5)


def test_least_squares():
    X, H = RNG.normal(size=(9, 4)), RNG.normal(size=(9, 2))
    assert_allclose(least_squares(X, H).solution, la.lstsq(X, H)[0])


def test_two_invariant_subspaces_make_up_the_matrix():
    A = RNG.normal(size=(7, 7))
    values = la.eigvals(A)
    first, second = block_diagonalize(A, values, values.real > 0)
    assert_allclose(sum(part.V @ part.T @ part.W.T for part in (first, second)), A, atol=1e-12)
    assert la.eigvals(first.T).real.min() > 0 > la.eigvals(second.T).real.max()


@pytest.mark.parametrize("n", [2, 3, 5])
def test_a_jordan_block_gets_eigenvectors_that_reproduce_its_exponential(n):
    A = np.eye(n, k=1) - np.eye(n)
    values, V = np.linalg.eig(diagonalizable(A))
    assert_allclose((V * np.exp(values) @ la.inv(V)).real, la.expm(A), atol=1e-6)


@pytest.mark.parametrize("distance", [1, 1e-4, 1e-10])
def test_semidefinite_least_squares_finds_the_nearest_matrix(distance):
    # In the Frobenius norm, the nearest one has the negative eigenvalues put to zero.
    V = la.qr(RNG.normal(size=(5, 5)))[0]
    S = V * [2, 1, 0.3, -distance, -2 * distance] @ V.T
    units = np.eye(25).reshape(25, 5, 5)
    solution = semidefinite_least_squares(
        (units + units.swapaxes(1, 2)) / 2, S.ravel(), 0, np.ones(5), 0
    )
    assert la.norm(solution.K @ solution.K.T - S) == pytest.approx(5**0.5 * distance, rel=1e-5)


def test_semidefinite_least_squares_meets_its_exact_equations():
    # Beside a unit diagonal, the other entry cannot exceed one.
    A = np.array([[[0, 0.5], [0.5, 0]], np.diag([1, 0]), np.diag([0, 1])])
    K = semidefinite_least_squares(A, np.array([3.0, 1, 1]), 2, np.ones(2), 0).K
    assert_allclose(K @ K.T, np.ones((2, 2)), atol=1e-5)
    assert_allclose((K @ K.T).diagonal(), 1, atol=1e-14)
