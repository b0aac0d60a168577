#!/bin/bash
#SBATCH --job-name=study
#SBATCH --ntasks=64
#SBATCH --cpus-per-task=1
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append

# Submit from the study's folder, with the site's MPI module loaded and the Python environment
# active: sbatch job.slurm. If time runs out, submit it again: finished runs are not repeated.
export OMP_NUM_THREADS=${SLURM_CPUS_PER_TASK:-1}
srun --kill-on-bad-exit pcenumba run study.toml --out results
