"""Galerkin's method with matrices of your own: a bar with a random stiffness, pulled at its end."""

import numpy as np
from scipy import sparse

import fem
import pcenumba as pce

N, LENGTH = 40, 2.0
centres = (np.arange(N) + 0.5) * LENGTH / N
modes = fem.karhunen_loeve(fem.Exponential(1.0), (0.0, LENGTH), n_modes=4)
rigidity = fem.lognormal_field(modes, centres, mean=2e7, std=5e6)
inputs = pce.Inputs(
    {"force": pce.Gumbel(mean=1e4, std=1e3)}
    | dict.fromkeys(rigidity.names("EA"), pce.Normal(mean=0.0, std=1.0))
)

# Row e gives the stretch of element e from the free nodes' displacements. The first node is fixed.
stretch = sparse.diags_array([1.0, -1.0], offsets=[0, -1], shape=(N, N), format="csr")
end = np.eye(N)[-1]

# As a sum of fixed matrices. The lognormal coefficients are recognised and expanded exactly.
system = pce.AffineSystem(
    matrices=[stretch[[e]].T @ stretch[[e]] * N / LENGTH for e in range(N)],
    coefficients=lambda x: rigidity(x[:, 1:]),
    loads=end,
    load_coefficients=lambda x: x[:, 0],
    observe=end,
)
full = pce.galerkin(system, inputs, degree=3, outputs=["elongation"])
separated = pce.spectral_decomposition(system, inputs, degree=3, outputs=["elongation"])


# Or through an assembler that knows nothing of randomness.
def assemble(row):
    springs = sparse.diags_array(rigidity(row[1:]) * N / LENGTH)
    return stretch.T @ springs @ stretch, row[0] * end


assembled = pce.AssembledSystem(assemble=assemble, observe=end)
integrated = pce.galerkin(assembled, inputs, degree=3, outputs=["elongation"])

print(full, separated, integrated, pce.sobol(full), sep="\n\n")
