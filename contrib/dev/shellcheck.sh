#!/bin/sh
# Lints every shell file of the project.
set -eu
cd "$(dirname "$0")/../.."
find .ci contrib src test -type f \( -name '*.sh' -o -name '*.bash' -o -path '*/bin/*' -o -path .ci/run \) \
    -exec shellcheck {} +
