"""A C finite-element solver: compile it, learn a surrogate, and export that as C again."""

import cextern
import pcenumba as pce

inputs = pce.Inputs(
    {
        "E_chords": pce.Lognormal(mean=2.1e11, std=2.1e10),
        "A_chords": pce.Lognormal(mean=2e-3, std=2e-4),
        "E_diagonals": pce.Lognormal(mean=2.1e11, std=2.1e10),
        "A_diagonals": pce.Lognormal(mean=1e-3, std=1e-4),
        "P1": pce.Gumbel(mean=5e4, std=7.5e3),
        "P2": pce.Gumbel(mean=5e4, std=7.5e3),
    }
)
library = cextern.build(cextern.SAMPLES / "truss.c")
model = cextern.Library(library, config="2", output_names=["deflection"])  # two bays

x = inputs.sample(128, seed=0)
runs = pce.run(model, x, workers=2, store="truss.db").usable()
surrogate = pce.fit(inputs, runs.x, runs.y, method="lar")
print(pce.sobol(surrogate))

exported = cextern.Library(cextern.build(pce.export(surrogate, "surrogate.c")))
print("solver:", model(x[:1]), "exported surrogate:", exported(x[:1]))
