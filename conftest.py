"""Set-up shared by the tests and by the examples in docstrings."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import control_tlmor

plt.switch_backend("Agg")


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    # The reference computations use small matrices, on which thread pools only fight.
    with threadpool_limits(1, "blas"):
        yield


@pytest.fixture(autouse=True)
def _session_names(doctest_namespace):
    doctest_namespace.update(ct=ct, control_tlmor=control_tlmor, np=np)
    yield
    plt.close("all")
