"""The wall of a long, layered cylinder: transient heat, and the stresses that follow."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from _pcejit import in_threads
from fem.batch import Batch, BatchResult
from fem.checks import (
    Floats,
    as_floats,
    as_increasing,
    as_number,
    as_positive_integer,
    check_numbers,
    check_type,
)
from fem.wall.materials import Convection, Material, Table
from fem.wall.thermoelastic import equilibrate
from fem.wall.transient import march, pack


class Wall:
    """Axisymmetric elements along the radius of a hollow cylinder.

    Parameters
    ----------
    radii : (n_nodes,) or (n_samples, n_nodes) array
        Increasing. The geometry may vary by sample.
    materials : Material, or one for each element
    """

    def __init__(self, radii: ArrayLike, materials: Material | Iterable[Material]) -> None:
        self.radii = as_floats(radii, "radii")
        if self.radii.ndim not in (1, 2) or self.radii.shape[-1] < 2:
            raise ValueError(f"radii must hold two or more nodes, not shape {self.radii.shape}.")
        self.n_nodes = self.radii.shape[-1]
        each = (
            list(materials) if isinstance(materials, Iterable) else [materials] * (self.n_nodes - 1)
        )
        if len(each) != self.n_nodes - 1 or not all(isinstance(m, Material) for m in each):
            raise ValueError(f"Give one Material, or one for each of {self.n_nodes - 1} elements.")
        self._materials = list(dict.fromkeys(each))
        self._layer = np.array([self._materials.index(material) for material in each])

    def conduct(
        self,
        times: ArrayLike,
        *,
        initial: ArrayLike,
        inner: Convection | None = None,
        outer: Convection | None = None,
        conductivity_factor: ArrayLike = 1.0,
        capacity_factor: ArrayLike = 1.0,
        max_iterations: int = 60,
    ) -> "WallTemperatures":
        """March through `times`, one implicit step between each and the next.

        Parameters
        ----------
        times : (n_times,) array
        initial : broadcasts to (n_samples, n_nodes)
            Temperatures at the first time.
        inner, outer : Convection, optional
            A face without it is insulated.
        conductivity_factor, capacity_factor : broadcast to (n_samples, n_elements)
            Multiply the materials' values, to make them uncertain.
        max_iterations : int
            Of Newton's method, in each step.
        """
        instants, batch, each = as_increasing(times, "times"), Batch(), (self.n_nodes - 1,)
        limit = as_positive_integer(max_iterations, "max_iterations")
        radii = self._take_radii(batch)
        start = batch.take("initial", initial, (self.n_nodes,), per="node")
        scales = [
            batch.take("conductivity_factor", conductivity_factor, each, above=0),
            batch.take("capacity_factor", capacity_factor, each, above=0),
        ]
        sides = []
        for side, face in (("inner", inner), ("outer", outer)):
            if face is not None:
                check_type(side, face, Convection, "fem.Convection(film=5e3, fluid=20)")
            film, fluid = (0.0, 0.0) if face is None else (face.film, face.fluid)
            sides.append(_history(batch, f"The {side} film", film, instants))
            sides.append(_history(batch, f"The {side} fluid", fluid, instants))
        radii, factors, faces = (batch.spread(a) for a in (radii, _stack(scales), _stack(sides)))
        _refuse_disorder(batch, radii)
        for sample in np.flatnonzero((faces[:, ::2] < 0).any(axis=(1, 2))):
            batch.fail(int(sample), "A film coefficient is negative.")
        check_numbers(radii.size * len(instants), "This transient", "Solve the batch in parts.")
        temperatures = np.empty((batch.size, len(instants), self.n_nodes))
        temperatures[:, 0] = start
        tables = pack(self._materials)

        def solve(k: int) -> None:
            work = np.zeros((8, self.n_nodes))
            wall = radii[k], self._layer, tables, factors[k]
            if step := march(*wall, instants, faces[k], limit, work, temperatures[k]):
                batch.fail(
                    k,
                    f"Newton's iteration did not converge in {limit} iterations, in the step to "
                    f"time {instants[step]:g}. Shorten the steps there, or smooth the tables.",
                )

        in_threads(solve, [k for k in range(batch.size) if k not in batch.errors])
        return WallTemperatures(batch, instants, temperatures)

    def stress(
        self,
        temperatures: "ArrayLike | WallTemperatures",
        *,
        stress_free: float,
        inner_pressure: ArrayLike | Table = 0.0,
        outer_pressure: ArrayLike | Table = 0.0,
        closed_ends: bool = True,
        modulus_factor: ArrayLike = 1.0,
        expansion_factor: ArrayLike = 1.0,
    ) -> "WallStresses":
        """Find the elastic stresses at each time, in generalised plane strain.

        Parameters
        ----------
        temperatures : the result of `conduct`, or broadcasts to (n_samples, n_times, n_nodes)
        stress_free : float
            The uniform temperature at which the wall has no thermal stress.
        inner_pressure, outer_pressure : Table by time, or broadcast to (n_samples, n_times)
        closed_ends : bool
            Whether the wall carries the pressures on its end caps.
        modulus_factor, expansion_factor : broadcast to (n_samples, n_elements)
        """
        batch, each = Batch(), (self.n_nodes - 1,)
        stress_free = as_number(stress_free, "stress_free")
        if isinstance(temperatures, WallTemperatures):
            batch.errors.update(temperatures.errors)
            times, temperatures = temperatures.times, temperatures.temperatures
        elif isinstance(inner_pressure, Table) or isinstance(outer_pressure, Table):
            raise ValueError("A Table of pressures needs times. Pass the result of `conduct`.")
        else:
            times = np.zeros(np.shape(temperatures)[-2] if np.ndim(temperatures) > 1 else 1)
        radii = self._take_radii(batch)
        heat = batch.take("temperatures", temperatures, (len(times), self.n_nodes), per="step")
        inside = _history(batch, "inner_pressure", inner_pressure, times)
        outside = _history(batch, "outer_pressure", outer_pressure, times)
        stiffer = batch.take("modulus_factor", modulus_factor, each, above=0)
        wider = batch.take("expansion_factor", expansion_factor, each)
        caps = np.pi * (inside * radii[:, :1] ** 2 - outside * radii[:, -1:] ** 2) * closed_ends
        radii, heat, stiffer, wider, loads = (
            batch.spread(a) for a in (radii, heat, stiffer, wider, _stack([inside, outside, caps]))
        )
        _refuse_disorder(batch, radii)
        check_numbers(6 * heat.size, "These stresses", "Solve the batch in parts.")
        displacements, strains = np.empty(heat.shape), np.empty(heat.shape[:2])
        stresses = np.empty((batch.size, 3, len(times), *each, 2))
        poisson = np.array([float(m.needed("poisson")) for m in self._materials])[self._layer]

        def solve(k: int) -> None:
            moduli, thermal = self._properties(heat[k], stress_free)
            moduli *= np.repeat(stiffer[k], 2).reshape(-1, 2)
            thermal *= np.repeat(wider[k], 2).reshape(-1, 2)
            given = radii[k], poisson, moduli, thermal, loads[k], np.zeros((5, self.n_nodes))
            equilibrate(*given, displacements[k], strains[k], stresses[k])

        in_threads(solve, [k for k in range(batch.size) if k not in batch.errors])
        return WallStresses(batch, displacements, strains, stresses)

    def _take_radii(self, batch: Batch) -> Floats:
        return batch.take("The radius", self.radii, (self.n_nodes,), per="node", above=0)

    def _properties(self, temperatures: Floats, stress_free: float) -> tuple[Floats, Floats]:
        """(n_times, n_elements, 2) moduli and thermal strains at the elements' ends."""
        moduli, thermal = np.empty((2, len(temperatures), self.n_nodes - 1, 2))
        starts = np.flatnonzero(np.diff(self._layer, prepend=-1, append=-1))
        for first, stop in pairwise(starts):
            material, t = self._materials[self._layer[first]], temperatures[:, first : stop + 1]
            alpha, origin = material.table("expansion"), material.expansion_from
            strain = alpha(t) * (t - origin) - alpha(stress_free) * (stress_free - origin)
            for ends, nodal in ((moduli, material.table("modulus")(t)), (thermal, strain)):
                ends[:, first:stop, 0], ends[:, first:stop, 1] = nodal[:, :-1], nodal[:, 1:]
        return moduli, thermal


class WallTemperatures(BatchResult):
    """`times` (n_times,) and `temperatures` (n_samples, n_times, n_nodes)."""

    def __init__(self, batch: Batch, times: Floats, temperatures: Floats) -> None:
        super().__init__(batch)
        self.times, self.temperatures = times, batch.shaped(temperatures)


class WallStresses(BatchResult):
    """The wall's elastic state at each time.

    Attributes
    ----------
    displacements : (n_samples, n_times, n_nodes) array
    axial_strain : (n_samples, n_times) array
    radial, hoop, axial : (n_samples, n_times, n_elements, 2) arrays
        Stresses at both ends of each element. The last two jump where the material changes.
    """

    def __init__(
        self, batch: Batch, displacements: Floats, strains: Floats, stresses: Floats
    ) -> None:
        super().__init__(batch)
        self.displacements, self.axial_strain = batch.shaped(displacements), batch.shaped(strains)
        self.radial, self.hoop, self.axial = (batch.shaped(stresses[:, k]) for k in range(3))


def _history(batch: Batch, name: str, values: ArrayLike | Table, times: Floats) -> Floats:
    return batch.take(
        name, values(times) if isinstance(values, Table) else values, times.shape, per="step"
    )


def _stack(arrays: list[Floats]) -> Floats:
    return np.stack(np.broadcast_arrays(*arrays), axis=1)


def _refuse_disorder(batch: Batch, radii: Floats) -> None:
    for sample, element in np.argwhere(np.diff(radii) <= 0):
        batch.fail(int(sample), f"Element {element} is inverted: the radii must increase.")
