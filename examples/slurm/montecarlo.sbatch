#!/bin/sh
#SBATCH --job-name=montecarlo
#SBATCH --array=1-4
#SBATCH --cpus-per-task=1
#SBATCH --time=00:30:00
#SBATCH --output=montecarlo-%A-%a.log

# Each task of the array runs one shard, on the CPUs that it was granted.
#
#   sbatch montecarlo.sbatch
#   blpmpec collect replications --out montecarlo.json
#
# If collect names unfinished shards, submit those alone; they go on where they stopped:
#
#   sbatch --array=3 montecarlo.sbatch
#
# Arguments after the script's name go to blpmpec.
exec blpmpec montecarlo oligopoly --replications 500 --shard-dir replications "$@"
