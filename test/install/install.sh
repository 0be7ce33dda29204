#!/bin/bash
# npm run test:install [NODE:NPM:WAY...]: installs the last commit outside the checkout, and has it do its main job.
# NODE and NPM are versions. A way is pack-local, pack-global, git-local, git-global, or clone for "npm start".
# Node 22 and later get no compiler.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/../.." && pwd)
scratch=$(mktemp -d "${TMPDIR:-/tmp}/rc-install.XXXXXX")
trap 'rm -rf "$scratch"' EXIT
umask 022
# "npm run" puts the checkout's own tools on the PATH, where they would hide a missing one, and names its own Node.
PATH=$(tr : '\n' <<<"$PATH" | grep -v -e node_modules/.bin -e node-gyp-bin | paste -sd :)
unset npm_config_local_prefix npm_package_json npm_config_node_gyp npm_execpath npm_node_execpath NODE
export npm_config_loglevel=error npm_config_audit=false npm_config_fund=false

toolchain() { sh "$checkout/test/install/toolchain.sh" "$checkout/node_modules/.toolchains" "$@"; }

expect() {
    [[ $2 == "$3" ]] && return
    printf '%s: expected "%s", got "%s"\n' "$1" "$3" "$2" >&2
    exit 1
}

# Runs the lines of the page $1 that match $2, with $target as npm's global prefix.
follow() {
    local lines
    lines=$(grep -E "$2" "$checkout/$1")
    npm_config_prefix=$target bash -ec "$lines"
}

# Runs the rc in the directory $1, with the Node in $2, on a new instance, as cron would: in a bare environment.
try() {
    local instance status=0
    instance=$(mktemp -d "$scratch/instance.XXXXXX")
    local rc=(env -i "PATH=$1:$2:/usr/bin:/bin" "RC_PREFIX=$instance" rc)
    expect 'command' "$(readlink -f "$1/rc" | grep -o 'rc-scheduler/.*')" rc-scheduler/dist/rc.cjs
    "${rc[@]}" init >/dev/null
    cp "$checkout/test/install/rc.app" "$instance/etc/rc.d/"
    echo 'a line' >"$instance/app.log"
    "${rc[@]}" check >/dev/null
    "${rc[@]}" tick --now 2027-08-01T00:00Z
    expect 'rotated log' "$(gzip -dc "$instance/app.log.0.gz")" 'a line'
    expect 'nested rc' "$("${rc[@]}" output app restart)" restarted
    expect 'log' "$(grep -c finished "$instance/var/rc/rc.log")" 1
    expect 'schedule' "$("${rc[@]}" schedule app | grep -c 'At 00:00')" 1
    expect 'report' "$("${rc[@]}" report --format html --now 2027-08-01T00:01Z | grep -c '<style>')" 1
    rm "$instance/app.log"
    "${rc[@]}" tick --now 2027-08-02T00:00Z 2>"$instance/mail" || status=$?
    expect 'failure' "$status $(grep -c 'was not found' "$instance/mail")" '1 1'
    expect 'history' "$("${rc[@]}" history app daily --fields status | paste -sd ' ')" 'STATUS failed ok'
}

# Breaks SQLite in the install under $3, and runs the command that "rc check" then gives.
break_and_mend() {
    local advice
    find "$3" -path '*better-sqlite3*' -name '*.node' -delete
    mkdir -p "$scratch/empty/etc/rc.d"
    advice=$("$1/rc" --prefix "$scratch/empty" check | sed -n 's/.*mend it with: //p') || :
    sh -c "${advice:?rc check gave no command}" >/dev/null
    try "$1" "$2"
}

mkdir "$scratch/no-compiler"
for program in cc c++ gcc g++ make python python3; do ln -s /bin/false "$scratch/no-compiler/$program"; done

(($# > 0)) || set -- {22,24,26}:{11,12}:pack-global 26:{11,12}:{pack-local,git-local,git-global,clone} 20:11:pack-global
for trial; do (
    IFS=: read -r node npm way <<<"$trial"
    tools=$(toolchain "$node" "$npm")
    PATH=$tools:$PATH
    ((${node%%.*} < 22)) || PATH=$scratch/no-compiler:$PATH
    target=$scratch/${trial//:/-}
    git clone --quiet "$checkout" "$target/clone"
    cd "$target/clone"
    case $way in
    clone) expect 'demonstration' "$(npm start 2>&1 | grep -c '^1 problem')" 1 && echo "$trial: ok" && exit ;;
    pack-global) follow README.md '^npm install' >/dev/null ;;
    pack-local) from=("$PWD/$(npm pack --silent)") ;;
    git-*) from=("git+file://$checkout") && { ((npm < 12)) || from+=(--allow-git=all); } ;;
    *) echo "unknown way: $way" >&2 && exit 2 ;;
    esac
    cd "$target"
    rm -rf clone/node_modules
    if [[ $way == *-global ]]; then
        [[ $way == pack-global ]] || npm install --global --prefix "$target" "${from[@]}" >/dev/null
        bin=$target/bin
        expect 'programs' "$(ls "$bin")" rc
        # npm 11 links the man page by itself. With npm 12, the manual says how.
        ((npm < 12)) || follow docs/getting-started.md '^(mkdir|ln) .*npm prefix'
        expect 'man page' "$(env -i "PATH=$bin:/usr/bin:/bin" man rc | grep -c '^RC(1)')" 1
    else
        echo '{"private": true}' >package.json
        npm install "${from[@]}" >/dev/null
        bin=$target/node_modules/.bin
    fi
    try "$bin" "$tools"
    # The install survives a change of Node's major version.
    try "$bin" "$(toolchain $((${node%%.*} == 24 ? 22 : 24)) 11)"
    case $trial in 2[06]:*:pack-*) break_and_mend "$bin" "$tools" "$target" ;; esac
    rm -rf "$target"
    echo "$trial: ok"
); done
