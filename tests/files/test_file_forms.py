"""The forms that models take in files, the options that choose among them, and the warnings."""

import ast
import re

import control as ct
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
import truth
from numpy.testing import assert_allclose
from test_files import MODEL, A, B, C, E, check, save_hdf5, write_set

from control_tlmor import SparseStateSpace, load_model, save_model

M, D, K = np.diag([1.0, 2, 3]), 0.1 * np.eye(3), E + E.T


@pytest.fixture(params=[scipy.io.savemat, save_hdf5])
def saved(request, tmp_path):
    def save(variables):
        request.param(tmp_path / "model.mat", variables)
        return tmp_path / "model.mat"

    return save


def options(message):
    """Each names= in a message."""
    return [ast.literal_eval(text) for text in re.findall(r"names=(\{.*?\})", str(message))]


def warned(path, match, **given):
    with pytest.warns(UserWarning, match=match) as caught:
        G = load_model(path, **given)
    return G, options(caught[0].message)


@pytest.mark.parametrize(
    ("variables", "damping", "velocity", "warning"),
    [
        ({"D": D, "C": C}, D, 0, None),
        ({"D": D, "C": np.c_[C, 2 * C]}, D, 2, None),
        ({"D": D, "Cp": C, "Cv": 3 * C, "a": 1}, D, 3, None),
        ({"E": D, "C": C}, D, 0, "E was taken for the damping"),
        ({"C": C, "alpha": 0.1}, 0, 0, "undamped"),
    ],
)
def test_second_order(saved, variables, damping, velocity, warning):
    path = saved({"M": sp.csc_matrix(M), "K": K, "B": B, **variables})
    G = warned(path, warning)[0] if warning else load_model(path)
    assert_allclose(G(2j), (1 + 2j * velocity) * C @ np.linalg.solve(K + 2j * damping - 4 * M, B))


def test_modelica(tmp_path):
    names = ["x.a", "x.b", "x.c", "bus.u", "T[1]\0", "T[1]"]
    variables = {"ABCD": np.block([[A, B], [C, np.ones((2, 1))]]), "nx": 3, "xuyName": names}
    scipy.io.savemat(tmp_path / "dslin.mat", variables, format="4")
    check(G := load_model(tmp_path / "dslin.mat"), D=1)
    assert (G.state_labels[0], G.input_labels) == ("x_a", ["bus_u"])
    assert G.output_labels == ["T[1][0]", "T[1][1]"]
    scipy.io.savemat(tmp_path / "dslin.mat", {"ABCD": A, "nx": 3})
    with pytest.raises(ValueError, match="leave an input and an output"):
        load_model(tmp_path / "dslin.mat")


def test_choosing_a_model(saved):
    path = saved({"G": {"legs": MODEL}, "rom": np.array([0, {**MODEL, "Ts": 0.1}], object)})
    with pytest.raises(ValueError, match=r"(?s)'G.legs': 3 states, 1 inputs.*'rom\{2\}'.*dt = 0.1"):
        load_model(path)
    for model, dt in [("G.legs", 0), ("G", 0), ("rom{2}", 0.1), ("rom{1, 2}", 0.1)]:
        check(load_model(path, model=model), dt=dt)
    check(load_model(path, model="rom{2}", names={"A": "A", "B": "B", "C": "C", "E": []}))
    with pytest.raises(ValueError, match=r"(?s)no model rom\{1\}.*G.legs"):
        load_model(path, model="rom{1}")


def test_the_file_s_own_matrices_go_before_other_models(saved):
    check(warned(saved({**MODEL, "other": {**MODEL, "Ts": 1}}), "more models")[0])
    check(load_model(saved({**MODEL, "copy": MODEL})))


@pytest.mark.parametrize("names", [("AvgAMat", "AvgBMat", "AvgCMat"), ("F", "G", "H")])
def test_the_error_shows_names_that_load(saved, names):
    path = saved({"eigs": 1j * A, **dict(zip(names, (A, B, C), strict=True)), "dt": 9})
    with pytest.raises(ValueError, match="sizes that fit") as caught:
        load_model(path)
    check(load_model(path, names=options(caught.value)[0]))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"names": {"A": "A", "B": "B"}}, "must have the roles"),
        ({"names": {"A": "A", "B": "B", "C": "H"}}, "H for C, but that is no matrix"),
        ({"names": {"A": A, "B": "B", "C": "C"}}, "name of a variable"),
        ({"names": "ABC"}, "must be a dict"),
        ({"model": 1}, "MATLAB expression"),
        ({"dt": 0.2}, "contradicts"),
        ({"dt": 0}, "contradicts"),
    ],
)
def test_bad_options(saved, given, message):
    with pytest.raises((TypeError, ValueError), match=message):
        load_model(saved({**MODEL, "Ts": 0.1}), **given)


@pytest.mark.parametrize(
    ("stored", "given", "dt"), [([], 0.1, 0.1), ([], -1, True), (-1, 0.1, 0.1), (0.1, True, 0.1)]
)
def test_the_time_base_can_be_given(saved, stored, given, dt):
    check(load_model(saved({**MODEL, "Ts": stored}), dt=given), dt=dt)


def test_a_mass_matrix_is_not_dropped_in_silence(saved):
    path = saved({**MODEL, "M": E})
    G, (with_it, without) = warned(path, "may be a mass matrix")
    check(G)
    check(load_model(path, names=with_it), E=E)
    check(load_model(path, names=without))


def test_stray_variables_are_named(saved):
    path = saved({**MODEL, "ts": 2, "d": 5, "mass": 1})
    G, (right, wrong) = warned(path, "d for the feedthrough and ts for the sampling time")
    check(G, D=5, dt=2)
    check(load_model(path, names=right), D=5, dt=2)
    check(load_model(path, names=wrong))
    check(warned(saved({**MODEL, "e": np.ones(7), "ts": np.ones(7)}), "e was left out")[0])


def test_variables_beside_a_struct_are_named(saved):
    G, (with_it, _) = warned(path := saved({"plant": MODEL, "E": E}), "E, beside.*left out")
    check(G)
    check(load_model(path, names=with_it), E=E)
    check(warned(saved({"plant": MODEL, "Ts": 2}), "Ts, beside.*was taken")[0], dt=2)
    check(warned(saved({"plant": {**MODEL, "Ts": 1}, "Ts": 2}), "Ts, beside.*left out")[0], dt=1)


@pytest.mark.parametrize("n", [3, 2000])
def test_a_forgotten_sampling_time(saved, n):
    rest = {"B": np.ones(n), "C": np.ones(n)}
    path = saved({"A": sp.diags(np.linspace(0.2, 1, n)).tocsc(), **rest})
    assert warned(path, "looks discrete.*dt=", sparse=True)[0].dt == 0
    assert load_model(path, sparse=True, dt=0).dt == 0
    for poles in (np.linspace(0.2, 1.3, n), np.linspace(-0.9, 0, n)):
        assert load_model(saved({"A": sp.diags(poles).tocsc(), **rest}), sparse=True).dt == 0


@pytest.mark.parametrize("pattern", ["{}.mat", "plant_{}.mat", "{}mat.mat"])
def test_one_mat_file_for_each_matrix(tmp_path, pattern):
    for key, matrix in {**MODEL, "E": E}.items():
        scipy.io.savemat(tmp_path / pattern.format(key), {"value" if key == "B" else key: matrix})
    for path in (tmp_path, tmp_path / pattern.format("B")):
        check(load_model(path), E=E)
    scipy.io.savemat(tmp_path / pattern.format("A"), MODEL)
    check(load_model(tmp_path / pattern.format("A")))
    with pytest.raises(ValueError, match="must hold one matrix"):
        load_model(tmp_path)


def test_sets_that_share_a_stem_or_a_folder(tmp_path):
    write_set(tmp_path, "q.{}", MODEL)
    write_set(tmp_path, "q_{}.mtx", {**MODEL, "E": E})
    with pytest.raises(ValueError, match=r"two sets.*q\.A.*q_A\.mtx"):
        load_model(tmp_path / "q")
    check(load_model(tmp_path / "q.B"))
    check(load_model(tmp_path / "q_B.mtx"), E=E)
    write_set(tmp_path, "{}25.mtx", MODEL)
    with pytest.raises(ValueError, match=r"several models \(A25.mtx, q"):
        load_model(tmp_path)


def test_neighbours_of_a_set_and_unsigned_integers(tmp_path):
    write_set(tmp_path, "plant.{}", {**MODEL, "B": B.astype(np.uint32)})
    text = (tmp_path / "plant.B").read_text()
    (tmp_path / "plant.B").write_text(re.sub(r"\S*integer", "unsigned-integer", text))
    for ending in "dem":
        (tmp_path / f"plant.{ending}").write_text("int main() {}")
    check(load_model(tmp_path / "plant"))
    (tmp_path / "plant.E").write_text("")
    with pytest.raises(ValueError, match=r"plant\.E is not a Matrix Market"):
        load_model(tmp_path / "plant")


def test_matrix_market_files_of_any_name(tmp_path):
    write_set(tmp_path, "{}.mtx", {"system": A, "load": B, "sensors": C})
    with pytest.raises(ValueError, match="sizes that fit") as caught:
        load_model(tmp_path)
    check(load_model(tmp_path, names=options(caught.value)[0]))


def test_matlab_s_ways_to_say_none():
    G = SparseStateSpace(A, B, C, [], [], -1)
    assert (G.E, G.dt, SparseStateSpace(A, B, C, dt=[]).dt) == (None, True, True)
    G = SparseStateSpace.from_second_order([], [], K, B, C, [])
    assert ct.tl_error(G, SparseStateSpace.from_second_order(np.eye(3), None, K, B, C), 1) < 1e-9


SIGNALS = {"inputs": ["Größe\n1 "], "outputs": ["y", "a longer one"], "name": "my plant"}


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
@pytest.mark.parametrize("dt", [0, 1, 0.1, True, None])
def test_the_way_back(tmp_path, suffix, dt):
    path = tmp_path / f"plant{suffix}"
    dense = ct.ss(A, B, C, [[4], [5]], dt, states=["p", "q", "r"], **SIGNALS)
    for G in (dense, SparseStateSpace(A, B, C, [4, 5], E, dt, **SIGNALS)):
        save_model(path, G)
        H = load_model(path, sparse=G is not dense)
        for key in ("A", "B", "C", "D", "E"):
            if hasattr(G, key):
                assert np.array_equal(truth.dense(getattr(G, key)), truth.dense(getattr(H, key)))
        for key in ("dt", "input_labels", "output_labels", "state_labels", "name"):
            assert getattr(G, key, None) == getattr(H, key, None)
        assert (H.dt is True) == (dt is True)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
def test_other_systems_can_be_saved(tmp_path, suffix):
    for G in (ct.tf([1, 2], [1, 3, 5]), ct.ss([], [], [], [[1, 2]], 0)):
        save_model(tmp_path / f"G{suffix}", G)
        assert_allclose(load_model(tmp_path / f"G{suffix}")(1j), G(1j))


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    save_model(tmp_path / "plant", (A, B, C))

    def fail(file, *args, **options):
        file.write(b"half")
        raise OSError("no space left")

    monkeypatch.setattr(scipy.io, "savemat", fail)
    with pytest.raises(OSError, match="no space"):
        save_model(tmp_path / "plant.mat", (2 * A, B, C))
    with pytest.raises(ValueError, match=r"must end in \.mat or \.npz"):
        save_model(tmp_path / "plant.csv", (A, B, C))
    check(load_model(*tmp_path.iterdir()))


@pytest.mark.parametrize("suffix", ["mat", "npz"])
def test_files_of_format_1_load(suffix):
    G = load_model(truth.DATA / f"format_1.{suffix}")
    check(G, D=[[4], [5]], dt=0.1, E=E)
    assert (G.input_labels, G.output_labels, G.name) == (["heat"], ["left", "right"], "rod")


def test_a_later_format_is_refused(saved):
    with pytest.raises(ValueError, match="later version"):
        load_model(saved({**MODEL, "control_tlmor_format": 2}))


@pytest.mark.parametrize(
    ("name", "given", "size"),
    [
        ("house_discrete.mat", {}, (283, 51, 6, 900)),
        ("house_cell.mat", {"model": "rom{2}"}, (7, 51, 6, 900)),
        ("stewart_plants.mat", {"model": "G.G_legs"}, (12, 6, 6, 0)),
        ("sss_cell.mat", {"model": "benchmarksSysCell{1}"}, (120, 2, 2, 0)),
        ("house_dymola.mat", {}, (283, 56, 6, 0)),
        ("separate", {}, (48, 1, 1, 0)),
        ("numbered", {}, (625, 1, 1, 0)),
    ],
)
def test_public_files(name, given, size):
    pytest.importorskip("matio")
    G = load_model(truth.public_file(name), **given)
    assert (G.nstates, G.ninputs, G.noutputs, G.dt) == size


def test_a_stiff_structure_is_scaled_for_python_control():
    X = {
        k: truth.dense(v)
        for k, v in scipy.io.loadmat(truth.public_file("LF10.mat")).items()
        if k[0] != "_"
    }
    expected = X["C"] @ np.linalg.solve(X["K"] + 2j * X["D"] - 4 * X["M"], X["B"])
    assert_allclose(load_model(truth.public_file("LF10.mat"))(2j), expected, rtol=1e-8)
