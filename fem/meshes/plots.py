"""Pictures of meshes, deformed shapes, fields and modes. Each function returns what it drew on."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fem.checks import Floats, as_finite, as_floats, as_positive_integer, check_choice
from fem.meshes.mesh import Mesh

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from fem.fields.modes import KarhunenLoeve


def plot_mesh(mesh: Mesh, *, ax: "Axes | None" = None, color: str = "0.25") -> "Axes":
    """Draw the elements' outlines. A mesh in space is seen along z."""
    return _outline(_axes(ax), mesh, _planar(mesh.nodes)[mesh.elements], color)


def plot_deformed(
    mesh: Mesh, displacements: ArrayLike, *, scale: float | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw one sample's (n_nodes, n_components) displacements over the mesh at rest.

    By default the largest is magnified to a tenth of the model's size. A frame's members are
    drawn as cubics through their ends' rotations.
    """
    moved = as_finite(displacements, "displacements")
    if moved.ndim != 2 or len(moved) != mesh.n_nodes:
        raise ValueError(
            f"Give one sample's displacements at {mesh.n_nodes} nodes, not {moved.shape}."
        )
    paths, shifts = _planar(mesh.nodes)[mesh.elements], _planar(moved)[mesh.elements]
    if mesh.dim < 3 and moved.shape[1] == 3:
        paths, shifts = _bent(paths, shifts, moved[mesh.elements, 2])
    if scale is None:
        largest = np.linalg.norm(shifts, axis=-1).max()
        scale = 0.1 * np.ptp(mesh.nodes, axis=0).max() / largest if largest else 1.0
    ax = _outline(plot_mesh(mesh, ax=ax, color="0.8"), mesh, paths + scale * shifts, "C0")
    ax.set_title(f"Displacements × {scale:.3g}")
    return ax


def plot_field(
    mesh: Mesh,
    values: ArrayLike,
    *,
    on: str | None = None,
    label: str = "",
    ax: "Axes | None" = None,
    colorbar: bool = True,
    **style: Any,
) -> "Axes":
    """Draw a value for each node or each element. NaN is left blank.

    `on` is "nodes" or "elements", needed only if the mesh has as many of each. `style` goes to
    Matplotlib, as in `cmap="RdBu_r", vmin=-1, vmax=1`.
    """
    from matplotlib.collections import LineCollection, PolyCollection
    from matplotlib.ticker import AutoLocator

    field = as_floats(values, "values")
    nodal, ax = _is_nodal(mesh, field, on), _axes(ax)
    if mesh.dim == 1:
        x = (mesh.nodes if nodal else mesh.centres)[:, 0]
        ax.plot(np.sort(x), field[np.argsort(x)], **style)
        ax.set(xlabel="x", ylabel=label)
        return ax
    corners = _planar(mesh.nodes)[mesh.elements]
    drawn: Any
    if nodal and not mesh.is_lines:
        drawn = _contours(ax, mesh, field, style)
    else:
        limits = style.pop("vmin", None), style.pop("vmax", None)
        if mesh.is_lines:
            drawn = LineCollection(list(corners), **{"linewidths": 3} | style)
        else:
            style.setdefault("edgecolors", "face")
            drawn = PolyCollection(list(corners), **style)
        drawn.set_array(field[mesh.elements].mean(axis=1) if nodal else field)
        drawn.set_clim(*limits)
        ax.add_collection(drawn)
    ax.margins(0.03 if mesh.is_lines else 0.0)
    ax.autoscale_view()
    ax.set_aspect("equal")
    if colorbar:
        strip = ax.inset_axes((1.03, 0.0, 0.025, 1.0))
        ax.figure.colorbar(drawn, cax=strip, label=label, ticks=AutoLocator())
    return ax


def plot_modes(mesh: Mesh, expansion: "KarhunenLoeve", *, n_modes: int = 9) -> "Figure":
    """Draw a field's leading modes, a panel each, with their shares of the variance."""
    import matplotlib.pyplot as plt

    count = min(as_positive_integer(n_modes, "n_modes"), expansion.n_modes)
    columns = min(count, 3)
    rows = -(-count // columns)
    width, height = np.ptp(_planar(mesh.nodes), axis=0)
    panel = 2.0 if mesh.dim == 1 else 0.6 + 3.0 * min(height / (width or height), 1.5)
    figure = plt.figure(figsize=(3.6 * columns, panel * rows), layout="constrained")
    for k, mode in enumerate(expansion.modes(mesh.nodes).T[:count]):
        ax, top = figure.add_subplot(rows, columns, k + 1), np.abs(mode).max()
        style: Any = {} if mesh.dim == 1 else {"cmap": "RdBu_r", "vmin": -top, "vmax": top}
        plot_field(mesh, mode, on="nodes", ax=ax, colorbar=False, **style)
        ax.set_title(f"Mode {k + 1}: {expansion.eigenvalues[k] / expansion.volume:.1%}")
    return figure


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def _planar(vectors: Floats) -> Floats:
    return np.pad(vectors, ((0, 0), (0, 1)))[:, :2]


def _outline(ax: "Axes", mesh: Mesh, paths: Floats, color: str) -> "Axes":
    from matplotlib.collections import LineCollection

    closed = paths if mesh.is_lines else np.concatenate([paths, paths[:, :1]], axis=1)
    width = 1.5 if mesh.is_lines else 0.5
    ax.add_collection(LineCollection(list(closed), colors=color, linewidths=width))
    ax.autoscale_view()
    ax.set_aspect("equal", adjustable="datalim" if mesh.dim == 1 else "box")
    return ax


def _contours(ax: "Axes", mesh: Mesh, field: Floats, style: dict[str, Any]) -> Any:
    from matplotlib.ticker import MaxNLocator
    from matplotlib.tri import Triangulation

    halves = [0, 1, 2, 0, 2, 3] if mesh.elements.shape[1] == 4 else [0, 1, 2]
    triangles = mesh.elements[:, halves].reshape(-1, 3)
    triangles = triangles[triangles[:, 1] != triangles[:, 2]]
    triangles = triangles[np.isfinite(field[triangles]).all(axis=1)]
    if not len(triangles):
        raise ValueError("No element has finite values at all its nodes. Did this sample fail?")
    least, most = field[triangles].min(), field[triangles].max()
    levels = MaxNLocator(24).tick_values(style.pop("vmin", least), style.pop("vmax", most))
    slack = 1e-6 * (levels[-1] - levels[0])
    clipped = least < levels[0] - slack or most > levels[-1] + slack
    if not clipped and "levels" not in style:
        field = np.clip(field, levels[0], levels[-1])  # round-off must not leave holes
    style = {"levels": levels, "extend": "both" if clipped else "neither"} | style
    x, y = mesh.nodes.T
    return ax.tricontourf(Triangulation(x, y, triangles), field, **style)


def _bent(ends: Floats, shifts: Floats, rotations: Floats) -> tuple[Floats, Floats]:
    """Points along each member, and their displacements on its Hermite cubic."""
    s = np.linspace(0, 1, 13)
    straight = np.column_stack([1 - s, s])
    normal = (ends[:, 1] - ends[:, 0])[:, ::-1] * [-1, 1]  # as long as the member
    chord = ((shifts[:, 1] - shifts[:, 0]) * normal).sum(axis=1) / (normal**2).sum(axis=1)
    bow = (rotations - chord[:, None]) @ np.array([s * (1 - s) ** 2, -(s**2) * (1 - s)])
    return straight @ ends, straight @ shifts + bow[:, :, None] * normal[:, None]


def _is_nodal(mesh: Mesh, field: Floats, on: str | None) -> bool:
    sizes = {"nodes": (mesh.n_nodes,), "elements": (mesh.n_elements,)}
    if on is not None:
        check_choice("place", on, sizes)
    fitting = [
        place for place, shape in sizes.items() if shape == field.shape and on in (None, place)
    ]
    if len(fitting) != 1:
        raise ValueError(
            f"Give a value for each of {mesh.n_nodes} nodes or {mesh.n_elements} elements (and say "
            f"which with `on`, if they are as many), not shape {field.shape}."
        )
    return fitting == ["nodes"]
