#!/bin/sh
# Usage: protos/generate.sh PYTHON FOLDER. Writes FOLDER/heartrelay_shared/generated.
set -eu
python=$1 out=$2
package=heartrelay_shared/generated
"$python" -m grpc_tools.protoc "-I$package=$(dirname "$0")" \
    "--plugin=protoc-gen-mypy=$(dirname "$python")/protoc-gen-mypy" \
    "--python_out=$out" "--mypy_out=quiet:$out" "$package/training.proto" "$package/study.proto"
"$python" -m grpc_tools.protoc "-I$package=$(dirname "$0")" \
    "--grpc_python_out=$out" "$package/study.proto"
echo '"""Generated from protos/ by `make protos`. Do not edit."""' > "$out/$package/__init__.py"
