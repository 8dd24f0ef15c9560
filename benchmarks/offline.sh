#!/bin/sh
# Runs a command in a network namespace that has loopback alone, with a HOME of its own, so that
# neither Ray nor Flower can reach anything. Linux only.
set -eu
HOME=$(mktemp -d)
trap 'rm -rf "$HOME"' EXIT
echo '{}' > "$HOME/ray_bootstrap_config.yaml"
export HOME FLWR_HOME="$HOME/flwr" RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0 RAY_USAGE_STATS_ENABLED=0
export FLWR_TELEMETRY_ENABLED=0 FLWR_DISABLE_UPDATE_CHECK=1 FLWR_DISABLE_RUNTIME_DEPENDENCY_INSTALLATION=1
[ "$(id -u)" = 0 ] && as_root= || as_root=--map-root-user
unshare -n $as_root sh -c 'ip link set lo up && exec "$@"' offline "$@"
