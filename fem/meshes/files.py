"""Gmsh input and VTK output, through meshio."""

import codecs
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem.checks import Floats, Integers, as_floats
from fem.meshes.mesh import Mesh

_DIMENSION = {"vertex": 0, "line": 1, "triangle": 2, "quad": 2}


def read_mesh(path: str | os.PathLike[str]) -> Mesh:
    """Read first-order lines, triangles and quadrilaterals from Gmsh's format 2.2 or 4.1.

    The cells of the highest dimension become the elements, and nodes that they do not use are
    dropped. Every physical group becomes a group of nodes, and a region if it holds elements;
    one without a name is called "point 1", "curve 2" or "surface 3". Surfaces that Gmsh numbered
    clockwise are turned over.
    """
    raw = _parse(Path(path))
    if unknown := sorted({block.type for block in raw.cells} - set(_DIMENSION)):
        raise ValueError(
            f"{path} has cells of type {', '.join(unknown)}. Only two-node lines, three-node "
            "triangles and four-node quadrilaterals are supported: mesh with -2 -order 1."
        )
    dim = max((_DIMENSION[block.type] for block in raw.cells), default=0)
    if dim == 0:
        raise ValueError(f"{path} has no elements. Put the surface or curves in a physical group.")
    if any((block.data < 0).any() for block in raw.cells):
        raise ValueError(f"{path} has an element on a node that the file does not define.")
    main = [k for k, block in enumerate(raw.cells) if _DIMENSION[block.type] == dim]
    cells, kept_as = _elements(raw, main)
    used = np.unique(cells)
    number = np.full(len(raw.points), -1)
    number[used] = np.arange(len(used))
    starts = dict(zip(main, np.cumsum([0] + [len(raw.cells[k]) for k in main]), strict=False))

    groups, regions, edges = {}, {}, {}
    for name, members in _physical_groups(raw).items():
        parts = [number[raw.cells[k].data[rows]] for k, rows in members.items()]
        nodes = np.concatenate([part.ravel() for part in parts])
        if (nodes < 0).any():
            raise ValueError(
                f"The group {name!r} of {path} has nodes that no element uses. In Gmsh, embed it "
                "in the surface, and put every surface in a physical group."
            )
        groups[name] = nodes
        if inside := [kept_as[starts[k] + rows] for k, rows in members.items() if k in starts]:
            regions[name] = np.unique(np.concatenate(inside))
        elif all(part.shape[1] == 2 for part in parts):
            edges[name] = np.vstack(parts)
    points = _flattened(raw.points[used], dim, path)
    return Mesh(points, number[cells], groups=groups, regions=regions, edges=edges)


def write_vtk(
    path: str | os.PathLike[str],
    mesh: Mesh,
    *,
    node_data: Mapping[str, ArrayLike] | None = None,
    element_data: Mapping[str, ArrayLike] | None = None,
) -> None:
    """Write a .vtu or .vtk file for ParaView.

    Each array has a row for every node or element. Vectors of two components get a third of 0.
    """
    target = Path(path)
    if target.suffix not in (".vtu", ".vtk"):
        raise ValueError(f"{target} must end in .vtu or .vtk.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {target}: there is no folder {target.parent}.")
    meshio = _meshio()
    # Runs of like cells, so that elements keep their numbers.
    sizes = mesh.elements.shape[1] - (mesh.elements[:, -1] == mesh.elements[:, -2])
    runs = np.split(np.arange(mesh.n_elements), np.flatnonzero(np.diff(sizes)) + 1)
    kinds = {2: "line", 3: "triangle", 4: "quad"}
    by_element = _fields(element_data, mesh.n_elements, "element", target)
    contents = meshio.Mesh(
        np.pad(mesh.nodes, ((0, 0), (0, 3 - mesh.dim))),
        [(kinds[sizes[run[0]]], mesh.elements[run, : sizes[run[0]]]) for run in runs],
        point_data=_fields(node_data, mesh.n_nodes, "node", target),
        cell_data={name: [values[run] for run in runs] for name, values in by_element.items()},
    )
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        contents.write(Path(folder, target.name))
        os.replace(Path(folder, target.name), target)


def _meshio() -> Any:
    try:
        import meshio
    except ImportError:
        raise ImportError("Mesh files need meshio: pip install 'pcenumba[meshio]'") from None
    return meshio


def _parse(path: Path) -> Any:
    meshio, data = _meshio(), path.read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", errors="replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8).lstrip()
    if not data.startswith((b"$MeshFormat", b"$Comments")):
        raise ValueError(f"{path} is not a Gmsh mesh: it does not start with $MeshFormat.")
    if b"$EndElements" not in data:
        raise ValueError(f"{path} is cut short or has no elements: $EndElements is missing.")
    with tempfile.TemporaryDirectory() as folder:  # meshio needs a real file
        clean = Path(folder, "mesh.msh")
        clean.write_bytes(data)
        try:
            return meshio.gmsh.read(clean)
        except UnicodeDecodeError:
            raise ValueError(f"{path} has text that is not UTF-8. Save it as UTF-8.") from None
        except Exception as cause:  # meshio meets damage with whatever error comes first
            raise ValueError(
                f"{path} is damaged, or not in Gmsh's format 2.2 or 4.1 ({cause!r}). "
                "Save it again from Gmsh, without Mesh.SaveAll."
            ) from None


def _elements(raw: Any, blocks: list[int]) -> tuple[Integers, Integers]:
    """The distinct cells of these blocks, anticlockwise, and which of them each cell became."""
    width = max(raw.cells[k].data.shape[1] for k in blocks)
    entities = raw.cell_data.get("gmsh:geometrical", [np.zeros(len(b)) for b in raw.cells])
    surface = np.unique(np.concatenate([entities[k] for k in blocks]), return_inverse=True)[1]

    def padded(order: slice) -> Integers:
        parts = [raw.cells[k].data[:, order] for k in blocks]
        return np.vstack([np.pad(p, ((0, 0), (0, width - p.shape[1])), "edge") for p in parts])

    cells = padded(slice(None))
    if width > 2:
        x, y = np.moveaxis((raw.points[cells] - raw.points[cells[:, :1]])[..., :2], -1, 0)
        areas = (x * np.roll(y, -1, axis=1) - y * np.roll(x, -1, axis=1)).sum(axis=1)
        clockwise = np.bincount(surface, areas)[surface] < 0
        cells = np.where(clockwise[:, None], padded(slice(None, None, -1)), cells)
    # Format 2.2 lists a cell again for each further physical group that it is in.
    _, first, same = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    return cells[np.sort(first)], np.argsort(np.argsort(first))[same.ravel()]


def _physical_groups(raw: Any) -> dict[str, dict[int, Integers]]:
    """For each group, its rows in each block of cells."""
    names = {(int(dim), int(tag)): name for name, (tag, dim) in raw.field_data.items()}
    groups: dict[str, dict[int, Integers]] = {}
    for k, tags in enumerate(raw.cell_data.get("gmsh:physical", [])):
        dim = _DIMENSION[raw.cells[k].type]
        for tag in np.unique(tags[tags != 0]):
            name = names.get((dim, abs(tag)), f"{('point', 'curve', 'surface')[dim]} {abs(tag)}")
            groups.setdefault(name, {})[k] = np.flatnonzero(np.abs(tags) == abs(tag))
    for name in names.values():  # in format 4.1, only these sets show a cell's further groups
        for k, rows in enumerate(raw.cell_sets.get(name, [])):
            if rows is not None and len(rows):
                groups.setdefault(name, {})[k] = np.asarray(rows, dtype=np.int64)
    return groups


def _flattened(points: Floats, dim: int, path: object) -> Floats:
    """Drop z if it is constant."""
    extent = np.ptp(points, axis=0)
    if not extent[2] > 1e-10 * extent.max():
        return points[:, :2]
    if dim == 2:
        raise ValueError(f"The surface in {path} must lie in a plane of constant z.")
    return points


def _fields(
    data: Mapping[str, ArrayLike] | None, rows: int, what: str, path: Path
) -> dict[str, Floats]:
    fields = {}
    for name, values in (data or {}).items():
        # meshio writes names as they are, so these characters would break the file.
        barred = '<>&"' if path.suffix == ".vtu" else " "
        if not (name and name.isascii() and name.isprintable()) or set(name) & set(barred):
            raise ValueError(f"Rename {name!r}: a {path.suffix} name is ASCII without {barred!r}.")
        array = as_floats(values, name)
        if array.ndim not in (1, 2) or len(array) != rows:
            raise ValueError(f"{name} needs a row for each of {rows} {what}s, not {array.shape}.")
        fields[name] = np.pad(array, ((0, 0), (0, 1))) if array.shape[1:] == (2,) else array
    return fields
