#!/bin/sh
#SBATCH --job-name=starts
#SBATCH --array=1-4
#SBATCH --cpus-per-task=2
#SBATCH --time=00:30:00
#SBATCH --output=starts-%A-%a.log

# Many starting points for one model. The merge is a job too, since it runs the
# remaining GMM steps from the best start:
#
#   array=$(sbatch --parsable starts.sbatch model.toml)
#   sbatch --dependency=afterok:$array --wrap 'blpmpec collect starts --out result.json'
exec blpmpec solve --starts 200 --shard-dir starts "$@"
