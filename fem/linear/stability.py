"""Finds, once for all samples, whether a model can move without straining."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fem.checks import Floats, Integers, ModelError
from fem.linear.system import LEAST_STIFFNESS, System, sparse_factor
from fem.meshes.mesh import Mesh


def check_stable(system: System, mesh: Mesh, components: Sequence[str], typical: Floats) -> None:
    """Raise a `ModelError` that names a missing support or a mechanism.

    `typical` holds coefficients of balanced size: any positive ones have the same null space.
    """
    motion = _free_motion(system, mesh, components, typical)
    if motion is None:
        return
    node, component = divmod(int(np.abs(motion).argmax()), len(components))
    part = _connected_to(mesh, node)
    if len(part) == 1:
        raise ModelError(f"No element uses {mesh.describe(node)}. Remove the node or fix it.")
    body = "the model" if len(part) == mesh.n_nodes else f"the part with {mesh.describe(node)}"
    if "temperature" in components:
        raise ModelError(
            f"Missing support: nothing sets the temperature of {body}. "
            "Fix it at a node, or add convection."
        )
    if rigid := _rigid_motion(system, mesh, components, part):
        raise ModelError(f"Missing support: {body} is free to {rigid}. Fix more displacements.")
    raise ModelError(
        f"Mechanism: {mesh.describe(node)} can move ({components[component]}) without straining "
        "any element, to working precision. Brace or support it; if the model is a very slender "
        "chain of elements, use fewer."
    )


def _free_motion(
    system: System, mesh: Mesh, components: Sequence[str], typical: Floats
) -> Floats | None:
    """The softest motion, by inverse iteration, if it takes no energy."""
    if not len(system.free):
        return None
    diagonal = system.diagonal(typical).reshape(mesh.n_nodes, -1)
    # One scale for a node's translations, or bars in line but for round-off would seem stiff.
    diagonal[:, : mesh.dim] = diagonal[:, : mesh.dim].max(axis=1, keepdims=True)
    scale = sparse.diags_array(np.where(diagonal > 0, diagonal, 1.0).ravel()[system.free] ** -0.5)
    matrix = scale @ system.matrix(typical) @ scale
    factor = sparse_factor(matrix + LEAST_STIFFNESS * sparse.eye_array(len(system.free)))
    trial = np.random.default_rng(0).standard_normal(len(system.free))
    for _ in range(3):
        trial = factor.solve(trial)
        trial /= np.linalg.norm(trial)
    if trial @ (matrix @ trial) > LEAST_STIFFNESS:
        return None
    motion = np.zeros(mesh.n_nodes * len(components))
    motion[system.free] = trial
    return motion


def _connected_to(mesh: Mesh, node: int) -> Integers:
    links = mesh.elements[:, :-1].ravel(), mesh.elements[:, 1:].ravel()
    graph = sparse.coo_array((np.ones(len(links[0])), links), shape=(mesh.n_nodes,) * 2)
    labels = connected_components(graph, directed=False)[1]
    return np.flatnonzero(labels == labels[node])


def _rigid_motion(system: System, mesh: Mesh, components: Sequence[str], part: Integers) -> str:
    """Words for a rigid motion of these nodes that the supports allow, or ""."""
    fixed = system.fixed.reshape(mesh.n_nodes, -1)[part]
    if loose := [components[axis] for axis in range(mesh.dim) if not fixed[:, axis].any()]:
        return "move along " + " and ".join(loose)
    points = mesh.nodes[part] - mesh.nodes[part].mean(axis=0)
    points /= np.abs(points).max()
    motions = []
    for a in range(mesh.dim):
        motions.append(np.zeros(fixed.shape))
        motions[-1][:, a] = 1.0
        for b in range(a):
            motions.append(np.ones(fixed.shape))  # a frame's nodes turn with the body
            motions[-1][:, : mesh.dim] = 0.0
            motions[-1][:, a], motions[-1][:, b] = points[:, b], -points[:, a]
    possible = np.linalg.matrix_rank(np.array([motion.ravel() for motion in motions]), tol=1e-9)
    held = np.linalg.matrix_rank(np.array([motion[fixed] for motion in motions]), tol=1e-9)
    return "rotate" if held < possible else ""
