"""What users have pickled keeps loading."""

import pickle
import subprocess
import sys

import control as ct
import pytest
import truth

import control_tlmor


def test_pickles_of_release_0_1_load():
    stored = pickle.loads((truth.DATA / "release_0_1.pickle").read_bytes())
    info, report, sparse = stored["info"], stored["report"], stored["sparse"]
    assert isinstance(info, control_tlmor.ReductionInfo)
    assert (info.order, info.objective, info.step_error) == (2, "impulse", None)
    assert "5.0054e-02" in repr(info)
    assert report.stationary
    assert "is stationary" in repr(report)
    assert (sparse.name, sparse.input_labels) == ("pair", ["force"])
    assert ct.tl_balred(sparse, 2, 1).dcgain() == pytest.approx(0.5)
    assert pickle.loads(pickle.dumps(info)) == info


def test_pickles_with_tails_and_solvers_load():
    stored = pickle.loads((truth.DATA / "release_0_2.pickle").read_bytes())
    info, report, sparse = stored["info"], stored["report"], stored["sparse"]
    assert isinstance(info, control_tlmor.ReductionInfo)
    assert (info.order, info.tail) == (2, 0.1)
    assert "after tau" in repr(info)
    assert isinstance(report, control_tlmor.OptimalityReport)
    assert "is stationary" in repr(report)
    assert (sparse.name, sparse.solver) == ("spring", "direct")
    assert ct.tl_balred(sparse, 2, 1).dcgain() == pytest.approx(0.5)


def test_the_first_pickle_of_a_fit_loads():
    fit = pickle.loads((truth.DATA / "fit_1.pickle").read_bytes())
    assert isinstance(fit, control_tlmor.ResponseFit)
    assert (fit.sys.dcgain(), fit.delay, fit.y0) == pytest.approx((2, 1.25, 5), rel=0.01)
    assert fit.percent > 99
    assert "dead time" in repr(fit)
    assert fit.plot().axes.shape == (3, 1)
    assert fit.simulate([0, 100], [2, 2]).outputs[-1] == pytest.approx(7, rel=0.01)


def test_a_fit_survives_pickling():
    G = ct.tf(2, [3, 1], inputs="valve", outputs="level")
    fit = ct.tl_fit(ct.step_response(G), 1, name="tank")
    again = pickle.loads(pickle.dumps(fit))
    assert repr(again) == repr(fit)
    assert (again.sys.name, again.sys.input_labels) == ("tank", ["valve"])
    assert again.sys.dynamics(0, [1], [0]) == pytest.approx(-1 / 3)


def test_new_pickles_name_only_the_package():
    G = ct.tf(2, [3, 4, 1])
    R, info = ct.tl_h2opt(G, 1, 5, response="step", full_output=True)
    fit = ct.tl_fit(ct.step_response(G), 2)
    stored = pickle.dumps(
        [info, ct.tl_optimality(G, R - R.D, 5), fit, control_tlmor.models.heat(9, sparse=True)]
    )
    assert b"control_tlmor" in stored
    assert b"control_tlmor." not in stored


@pytest.mark.slow
def test_an_old_pickle_imports_the_package_by_itself():
    script = "import pickle, sys; pickle.load(open(sys.argv[1], 'rb'))"
    for path in truth.DATA.glob("*.pickle"):
        assert not subprocess.run([sys.executable, "-c", script, path]).returncode


def test_pickles_of_release_0_3_load():
    stored = pickle.loads((truth.DATA / "release_0_3.pickle").read_bytes())
    assert "after tau" in str(stored["info"])
    assert stored["report"].stationary
    assert stored["fit"].simulate([0, 50], [1, 1]).outputs[-1] == pytest.approx(2)
    assert (stored["fit"].percent, stored["spectrum"].percent) == pytest.approx((100, 100))
    assert "time constant: 3" in str(stored["spectrum"])
    assert pytest.approx([2]) == stored["network"].R
    assert stored["sparse"].nstates == 9


def test_the_version_follows_the_releases_and_is_the_one_to_cite():
    stored = [path.stem.split("_")[1:] for path in truth.DATA.glob("release_*.pickle")]
    version = control_tlmor.__version__
    assert max(tuple(map(int, each)) for each in stored) <= tuple(map(int, version.split(".")[:2]))
    assert f"\nversion: {version}\n" in (truth.DATA.parents[1] / "CITATION.cff").read_text("utf-8")
