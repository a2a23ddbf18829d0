#!/usr/bin/env bash
# Run a sweep on two workers in network namespaces of their own, cut one off in the middle, and
# compare the cube with a local run's. Takes about a minute; needs root, iproute2, and cachesweep's
# environment active. The namespaces have no route to any other network.
#
#   scripts/survive_partition.sh [OBJECTS]    enough of them to keep two cores busy for 5 s
set -euo pipefail
PATH=$PATH:/usr/sbin
scripts=$(dirname "$(realpath "$0")")
objects=${1:-2e9}
prefix=cachesweep-$$
scheduler=tcp://10.201.0.1:8786
started=()

clean_up() {
    kill -KILL "${started[@]}" 2>/dev/null || true
    wait 2>/dev/null
    for host in hub 2 3; do ip netns delete "$prefix-$host" || true; done
    rm -rf "$folder"
}

add_host() {
    ip netns add "$prefix-$1"
    ip -n "$prefix-$1" link set lo up
}

start_on() {
    ip netns exec "$prefix-$1" "${@:2}" &
    started+=($!)
}

# Run Python statements on the hub, with `client` connected to the scheduler.
with_client() {
    timeout 120 ip netns exec "$prefix-hub" python -c "
import time, distributed
client = distributed.Client('$scheduler')
$1"
}

folder=$(mktemp -d)
trap clean_up EXIT
cd "$folder"
private=(--no-dashboard --dashboard-address 127.0.0.1:0)

add_host hub
ip -n "$prefix-hub" link add switch type bridge
ip -n "$prefix-hub" address add 10.201.0.1/24 dev switch
ip -n "$prefix-hub" link set switch up
start_on hub dask scheduler --host 10.201.0.1 "${private[@]}" 2>scheduler.log
for host in 2 3; do
    add_host $host
    ip -n "$prefix-hub" link add cable$host type veth peer name eth0 netns "$prefix-$host"
    ip -n "$prefix-hub" link set cable$host master switch up
    ip -n "$prefix-$host" address add 10.201.0.$host/24 dev eth0
    ip -n "$prefix-$host" link set eth0 up
    start_on $host dask worker $scheduler --host 10.201.0.$host --worker-port 9000 \
        --nthreads 1 --no-nanny --local-directory . "${private[@]}" 2>worker$host.log
done
with_client 'client.wait_for_workers(2)'

start_on hub cachesweep run --objects "$objects" --cluster $scheduler --out remote.zarr >/dev/null
run=$!
victim=tcp://10.201.0.3:9000
with_client "
def at_work(dask_worker):
    return dask_worker.state.executed_count and dask_worker.state.executing_count
while not client.run(at_work, workers=['$victim'])['$victim']:
    time.sleep(0.05)"
ip -n "$prefix-hub" link set cable3 nomaster # packets vanish, and no connection is closed
echo "Cut off $victim at $SECONDS s"
wait $run
echo "The sweep ended at $SECONDS s"

# A sweep that depended on the worker cannot have ended before the scheduler gave it up.
if ! grep -q "Remove worker.*$victim" scheduler.log; then
    echo "FAILED: the worker had no task when it was cut off; give more objects" >&2
    exit 1
fi
cachesweep run --objects "$objects" --out local.zarr >/dev/null
python "$scripts/same_cube.py" local.zarr remote.zarr
