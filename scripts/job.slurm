#!/usr/bin/env bash
# A template: sbatch scripts/job.slurm CASE.toml [OPTIONS]. See docs/clusters.md.
# If the job hits its time limit, submit it again: it resumes after its last finished stage.
#SBATCH --job-name=fecirc
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=16
#SBATCH --cpus-per-task=1
#SBATCH --mem=32G
#SBATCH --time=02:00:00
#SBATCH --output=%x-%j.log
set -eo pipefail

# Load your site's DOLFINx here, with `module load`, before the environment built on it.
source "${FECIRC_ENV:-$HOME/fecirc-env}/bin/activate"
export OMP_NUM_THREADS=1

# Where the site's MPI is built for it, srun may replace mpirun.
mpirun -n "$SLURM_NTASKS" fecirc run "${1:?give a case file}" --no-figures "${@:2}"
