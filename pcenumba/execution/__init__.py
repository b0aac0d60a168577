"""Running a model: worker processes, MPI, the run store and external programs."""
