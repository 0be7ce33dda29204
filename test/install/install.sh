#!/bin/bash
# npm run test:install [WAY...]: installs the last commit outside the checkout, and has it do its main job.
# A way is pack-local, pack-global, git-local or git-global. Each compiles better-sqlite3 anew.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/../.." && pwd)
scratch=$(mktemp -d "${TMPDIR:-/tmp}/rc-install.XXXXXX")
trap 'rm -rf "$scratch"' EXIT
node_dir=$(dirname "$(command -v node)")
umask 022
# "npm run" puts the checkout's own tools on the PATH, where they would hide a missing one.
PATH=$(tr : '\n' <<<"$PATH" | grep -v node_modules/.bin | paste -sd :)
unset npm_config_local_prefix npm_package_json

expect() {
    [[ $2 == "$3" ]] && return
    printf '%s: expected "%s", got "%s"\n' "$1" "$3" "$2" >&2
    exit 1
}

# Runs the rc in the directory $1 on a new instance in $2, as cron would: with a bare environment.
try() {
    local instance=$2 rc=(env -i "PATH=$1:$node_dir:/usr/bin:/bin" "RC_PREFIX=$2" rc)
    expect 'command' "$(readlink -f "$1/rc" | grep -o 'rc-scheduler/.*')" rc-scheduler/dist/rc.cjs
    "${rc[@]}" init >/dev/null
    cp "$checkout/test/install/rc.app" "$instance/etc/rc.d/"
    echo 'a line' >"$instance/app.log"
    "${rc[@]}" check >/dev/null
    "${rc[@]}" tick --now 2027-08-01T00:00Z
    expect 'rotated log' "$(gzip -dc "$instance/app.log.0.gz")" 'a line'
    expect 'nested rc' "$("${rc[@]}" output app restart)" restarted
    expect 'history' "$("${rc[@]}" history --json app daily | grep -c '"status": "ok"')" 1
    expect 'log' "$(grep -c finished "$instance/var/rc/rc.log")" 1
    expect 'schedule' "$("${rc[@]}" schedule app | grep -c 'At 00:00')" 1
    expect 'report' "$("${rc[@]}" report --format html --now 2027-08-01T00:01Z | grep -c '<style>')" 1
}

git clone --quiet "$checkout" "$scratch/clone"
(($# > 0)) || set -- pack-local pack-global git-local git-global
for way; do
    case $way in
    pack-*)
        [[ -f $scratch/rc.tgz ]] || (cd "$scratch/clone" && npm pack --silent >/dev/null && mv ./*.tgz ../rc.tgz)
        from=$scratch/rc.tgz
        ;;
    git-*) from=git+file://$checkout ;;
    *) echo "unknown way: $way" >&2 && exit 2 ;;
    esac
    target=$scratch/$way
    mkdir "$target"
    cd "$target"
    if [[ $way == *-global ]]; then
        npm install --loglevel=error --no-audit --no-fund --global --prefix "$target" "$from"
        bin=$target/bin
        expect 'programs' "$(ls "$bin")" rc
    else
        echo '{"private": true}' >package.json
        npm install --loglevel=error --no-audit --no-fund "$from"
        bin=$target/node_modules/.bin
    fi
    try "$bin" "$target/instance"
    echo "$way: ok"
done
