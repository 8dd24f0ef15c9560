#!/bin/sh
# Usage: protos/check.sh PYTHON. Fails if the generated code is not what protos/ gives.
set -eu
here=$(dirname "$0") fresh=$(mktemp -d)
trap 'rm -rf "$fresh"' EXIT
"$here/generate.sh" "$1" "$fresh"
diff -r -x __pycache__ "$fresh/heartrelay_shared/generated" \
    "$here/../shared/heartrelay_shared/generated" || { echo "Run make protos." >&2; exit 1; }
