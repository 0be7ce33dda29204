#!/bin/sh
# npm's "prepare" step: bundles, and makes "npm install --global GIT-URL" work.
set -eu
cd "$(dirname "$0")/../.."
sh contrib/dev/build.sh --no-native

# To prepare a git dependency, npm 11 runs a second "npm install" in a temporary clone. That one inherits --global, and
# so replaces the package's new directory, with the dependencies in it, by a link to the clone, which is soon deleted.
# This script runs in the second npm, which sets _PACOTE_NO_PREPARE_, and then in the first, where it undoes that.
# It touches nothing but that very link, and if it fails, so does the install. npm 12 makes no such link.
case $PWD in */_cacache/tmp/git-clone*) ;; *) exit 0 ;; esac
target=${npm_config_global_prefix-}/lib/node_modules/rc-scheduler
if [ -z "${_PACOTE_NO_PREPARE_-}" ] && [ -L "$target" ] && [ "$(readlink -f "$target")" = "$(pwd -P)" ]; then
    rm "$target"
    mkdir "$target"
    cp package.json package-lock.json "$target"
    npm ci --omit=dev --ignore-scripts --global=false --location=project --prefix="$target" >&2
    rm "$target/package.json" "$target/package-lock.json"
fi
