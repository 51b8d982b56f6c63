"""Set-up shared by the tests and by the examples in docstrings."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest

import control_tlmor

plt.switch_backend("Agg")


@pytest.fixture(autouse=True)
def _session_names(doctest_namespace):
    doctest_namespace.update(ct=ct, control_tlmor=control_tlmor, np=np)
    yield
    plt.close("all")
