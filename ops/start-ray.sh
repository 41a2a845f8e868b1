#!/bin/sh
# Start one machine of a Ray cluster that makes no call that nobody asked for. Arguments go to `ray start`:
#
#   start-ray.sh --head --node-ip-address 10.0.0.1
#   start-ray.sh --address 10.0.0.1:6379 --node-ip-address 10.0.0.2
#
# RAY_AUTH_TOKEN_PATH names the file with the cluster's token, the same on every machine. The script stays in the
# foreground, and stopping it stops this machine's Ray.
set -eu
: "${RAY_AUTH_TOKEN_PATH:?name the file that holds the token of the cluster}"
export RAY_AUTH_MODE=token

# With statistics off, a head still reports that they are off. "none" is no URL, so that report goes nowhere.
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=none

# There is a shard for each core, so more threads in one would only fight the others.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

# Without a cluster configuration in its HOME, Ray asks the cloud providers' metadata addresses where it is.
export XDG_CACHE_HOME="${XDG_CACHE_HOME:-$HOME/.cache}"
export HOME="${FLOWGRAPH_RAY_HOME:-$HOME/.flowgraph-ray}"
mkdir -p "$HOME"
echo '{}' > "$HOME/ray_bootstrap_config.yaml"

case " $* " in
    *" --head "*) set -- --include-dashboard=false "$@" ;;
esac
exec ray start --block --disable-usage-stats "$@"
