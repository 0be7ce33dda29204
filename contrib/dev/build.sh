#!/bin/sh
# Builds dist/, installing the dependencies first where they are missing.
# --no-native is for npm's "prepare" step, which only bundles and so need not wait for SQLite to compile.
set -eu
cd "$(dirname "$0")/../.."

# The flags undo what an outer "npm install --global" or "--omit=dev" leaves in the environment.
npm_here() { npm "$@" --global=false --location=project --prefix="$PWD" --dry-run=false >&2; }

if [ ! -d node_modules/esbuild ] || [ ! -d node_modules/vitest ] || [ ! -d node_modules/better-sqlite3-13 ]; then
    npm_here ci --include=dev --ignore-scripts
fi
# Only an older Node needs better-sqlite3 12: see src/history/sqlite.ts.
loads='process.versions.napi >= 10 || new (require("better-sqlite3"))(":memory:")'
if [ "${1-}" != --no-native ] && ! node -e "$loads" 2>/dev/null; then
    echo "Building better-sqlite3 12 for this Node; this can take two minutes." >&2
    npm_here rebuild better-sqlite3
fi
node esbuild.config.js
