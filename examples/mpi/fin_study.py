"""A Fortran 77 solver on any number of ranks: mpiexec -n 4 python fin_study.py

It also runs without mpiexec. If the job is stopped, the same command resumes it.
"""

import cextern
import pcenumba as pce

inputs = pce.Inputs(
    {
        "conductivity": pce.Normal(mean=200.0, std=10.0),
        "film": pce.Lognormal(mean=25.0, std=5.0),
        "diameter": pce.Uniform(low=0.0048, high=0.0052),
        "length": 0.1,
        "base": pce.Normal(mean=80.0, std=4.0),
    }
)
model = cextern.Library(
    cextern.build(cextern.SAMPLES / "fin.f"),
    symbol="fin",
    convention="fortran",
    output_names=["tip", "heat"],
)

comm = pce.world()
surrogate = pce.learn(model, inputs, target=1e-4, max_runs=100, comm=comm, store="fin.db")
if comm is None or comm.rank == 0:
    print(pce.sobol(surrogate))
    surrogate.save("fin.pce")
