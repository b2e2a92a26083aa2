#!/bin/sh
# Filters a large scan on a Dask cluster. Usage: dask.sh SCAN OUTPUT.laz [PORT]
# It needs the dask extra: pip install ".[dask]"
set -eu
port=${3:-8786}
address=tcp://127.0.0.1:$port

# 1. A scheduler. Whoever can reach it can run code on its workers, so this one stays on loopback.
dask scheduler --host 127.0.0.1 --port "$port" --no-dashboard &
cluster=$!
trap 'kill $cluster; wait' EXIT

# 2. Workers. On a real cluster, start one on each machine: a tile uses all of its cores. Each needs
#    the same version of slopewatch, and more memory than --max-memory, but none of your files.
dask worker "$address" --host 127.0.0.1 --nworkers 2 --nthreads 1 --memory-limit 2GB --no-dashboard &
cluster="$! $cluster"

# 3. The command reads and writes here, and sends each worker one tile at a time. If it is
#    interrupted, run it again: it goes on from the tiles that are done.
slopewatch filter "$1" -o "$2" --max-memory 1GB --scheduler "$address"
