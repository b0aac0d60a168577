"""Generators, Gmsh and VTK files, and plots.

Gmsh 4.15 wrote the samples: a 2 × 1 plate whose left half is triangles ("clay"); its right half
is quadrilaterals numbered clockwise. Both are in "soil", and the top edge's group has no name.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import meshio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fem

SAMPLES = Path(__file__).parent / "samples"
TEXT = (SAMPLES / "plate-2.2.msh").read_text()


@pytest.fixture(scope="module")
def plate():
    return fem.read_mesh(SAMPLES / "plate-4.1.msh")


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("meshes") / "scratch.msh"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@given(n=st.integers(2, 50), ratio=st.floats(0.01, 100))
def test_graded_steps(n, ratio):
    x = fem.graded(-1.0, 3.0, n, ratio=ratio)
    assert (x[0], x[-1], len(x)) == (-1.0, 3.0, n + 1)
    assert np.diff(x)[-1] / np.diff(x)[0] == pytest.approx(ratio)


def test_areas_and_centroids(square):
    mesh = square(5, shake=0.2)
    assert mesh.sizes.sum() == pytest.approx(1)
    assert_allclose(mesh.sizes @ mesh.centres, 0.5)
    assert len(mesh.boundary()) == 20


def test_two_sides_do_not_claim_the_edge_between_them():
    strip = fem.grid_mesh([0, 1, 2, 3], [0, 1])
    assert len(strip.boundary(["top", "bottom"])) == 6


def test_selections():
    mesh = fem.grid_mesh([0, 1, 2], [0, 1])
    for choice in ("right", [5, 4], mesh.nodes[:, 0] == 2, lambda x, y: x > 1.5):
        assert mesh.select(choice).tolist() == [4, 5]
    for choice, message in [
        ("rigth", "'right'"),
        ([6], "no node 6"),
        (lambda x, y: x > 9, "no node"),
    ]:
        with pytest.raises(ValueError, match=message):
            mesh.select(choice)
    with pytest.raises(ValueError, match="nearest is node 3"):
        mesh.node_at(1.1, 1)


@pytest.mark.parametrize("name", ["plate-2.2", "plate-4.1", "plate-4.1-binary"])
def test_a_gmsh_mesh_has_its_groups_and_passes_a_patch_test(name):
    mesh = fem.read_mesh(SAMPLES / f"{name}.msh")
    assert mesh.sizes.sum() == mesh.sizes[mesh.regions["soil"]].sum() == pytest.approx(2)
    assert_array_equal(mesh.regions["clay"], np.flatnonzero(mesh.centres[:, 0] < 1))
    assert_array_equal(mesh.groups["curve 7"], np.flatnonzero(mesh.nodes[:, 1] == 1))
    solid = fem.Plane(mesh, fixed={"x": "left side", "y": "pin"}, state="stress")
    solution = solid.solve(modulus=5, poisson=0.2, forces=solid.edge_forces("right", pressure=-3))
    assert_allclose(solution.stresses, np.tile([3, 0, 0, 0], (mesh.n_elements, 1)), atol=1e-11)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows(scratch, plate, encoding):
    scratch.write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert_allclose(fem.read_mesh(scratch).nodes, plate.nodes)


@given(st.integers(0, TEXT.index("$EndElements")))
def test_a_file_cut_anywhere_is_refused(scratch, length):
    scratch.write_text(TEXT[:length])
    with pytest.raises(ValueError, match=r"scratch\.msh"):
        fem.read_mesh(scratch)


@pytest.mark.parametrize("name", ["plate-2.2", "plate-4.1"])
@given(st.data())
def test_a_lost_line_is_refused_or_harmless(scratch, name, data):
    lines = (SAMPLES / f"{name}.msh").read_text().splitlines()
    del lines[data.draw(st.integers(0, len(lines) - 1))]
    scratch.write_text("\n".join(lines))
    try:
        mesh = fem.read_mesh(scratch)
    except ValueError:
        return
    assert mesh.sizes.sum() == pytest.approx(2)


@pytest.mark.parametrize(
    ("cells", "message"),
    [([("triangle6", [range(6)])], "triangle6"), ([("triangle", [(0, 1, 5)])], "constant z")],
)
def test_unsupported_meshes_are_refused(scratch, cells, message):
    points = np.array([(0, 0, 0), (1, 0, 0), (0, 1, 0), (0.5, 0, 0), (0.5, 0.5, 0), (0, 0.5, 1)])
    meshio.gmsh.write(scratch, meshio.Mesh(points, cells), fmt_version="2.2", binary=False)
    with pytest.raises(ValueError, match=message):
        fem.read_mesh(scratch)


@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
def test_vtk_keeps_nodes_elements_and_data(tmp_path, plate, suffix):
    path = tmp_path / f"plate{suffix}"
    fem.write_vtk(path, plate, node_data={"u": plate.nodes}, element_data={"area": plate.sizes})
    back = meshio.read(path)
    assert [block.type for block in back.cells] == ["triangle", "quad"]
    assert_allclose(back.point_data["u"], back.points)
    assert_allclose(np.concatenate(back.cell_data["area"]), plate.sizes)
    with pytest.raises(ValueError, match="Rename"):
        fem.write_vtk(path, plate, node_data={'a "<b>': plate.nodes})
    assert list(tmp_path.iterdir()) == [path]


def test_a_deformed_beam_is_drawn_on_its_exact_curve():
    frame = fem.Frame(fem.line_mesh([0, 1]), fixed={"all": "left"})
    solution = frame.solve(modulus=1, area=1, inertia=1, forces={"right": (0, 6, 0)})
    ax = fem.plot_deformed(frame.mesh, solution.displacements, scale=0.1)
    x, y = ax.collections[-1].get_segments()[0].T
    assert_allclose(y, 0.1 * x**2 * (3 - x), atol=1e-12)


def test_fields_are_drawn_by_node_or_by_element(plate):
    assert len(fem.plot_mesh(plate).collections[0].get_segments()) == plate.n_elements
    assert plate.n_nodes == plate.n_elements
    with pytest.raises(ValueError, match="`on`"):
        fem.plot_field(plate, plate.sizes)
    ax = fem.plot_field(plate, plate.sizes, on="elements", vmin=0)
    assert_allclose(ax.collections[0].get_array(), plate.sizes)
    bands = fem.plot_field(plate, plate.nodes[:, 0], on="nodes").collections[0]
    for path, low, high in zip(bands.get_paths(), bands.levels, bands.levels[1:], strict=False):
        assert_allclose(path.get_extents().intervalx, [low, high], atol=1e-12)


def test_a_constant_field_is_drawn_and_a_failed_one_refused(plate):
    bands = fem.plot_field(plate, np.full(plate.n_nodes, 3.0), on="nodes").collections[0]
    assert bands.levels[0] <= 3 <= bands.levels[-1]
    with pytest.raises(ValueError, match="fail"):
        fem.plot_field(plate, np.full(plate.n_nodes, np.nan), on="nodes")


def test_modes_get_a_panel_each():
    mesh = fem.line_mesh(np.linspace(0, 1, 30))
    modes = fem.karhunen_loeve(fem.Exponential(1), (0, 1), n_modes=4)
    panels = fem.plot_modes(mesh, modes).axes
    assert_allclose([ax.lines[0].get_ydata() for ax in panels], modes.modes(mesh.nodes).T)
