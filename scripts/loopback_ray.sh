#!/usr/bin/env bash
# Run a command beside a Ray cluster at 127.0.0.1:6379, of two nodes with one core each, that can reach only loopback.
# Usage: scripts/loopback_ray.sh PYTHON -m gridnn.COMMAND OVERRIDE...
#
# Ray asks cloud metadata addresses when it starts, even with usage statistics off, hence the network namespace.
# The process namespace ends the cluster with this script, and touches no other Ray on the machine.
set -euo pipefail

if [ "$1" != --inside ]; then
    as_root=$([ "$(id -u)" = 0 ] || echo --map-root-user)
    exec unshare $as_root --net --pid --fork --kill-child --mount-proc "$0" --inside "$@"
fi
python=$2
shift 2
PATH=$(dirname "$python"):$PATH:/usr/sbin:/sbin
[ "$(ip -o link | wc -l)" = "$(ip -o link | grep -c 'state DOWN')" ] || { echo "This namespace has a network." >&2; exit 1; }
ip link set lo up

RAY_AUTH_TOKEN=$("$python" -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
state=$(mktemp -d /tmp/ray.XXXX)  # short, since it holds sockets
trap 'rm -rf "$state"' EXIT
node=(--num-cpus=1 --object-store-memory=100000000)
ray start "${node[@]}" --node-ip-address=127.0.0.1 --head --port=6379 --include-dashboard=false --temp-dir="$state" >/dev/null
ray start "${node[@]}" --node-ip-address=127.0.0.2 --address=127.0.0.1:6379 >/dev/null

time "$python" "$@"

"$python" - <<'PYTHON'
import ray

ray.init("127.0.0.1:6379", logging_level="ERROR")
print("Nodes that ran jobs:", len({event["pid"] for event in ray.timeline() if event["cat"] == "task:execute"}))
PYTHON
