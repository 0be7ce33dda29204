#!/bin/sh
# npm start: takes a copy of the example instance through a few days, with one job that comes to fail.
set -eu
root=$(cd "$(dirname "$0")/../.." && pwd)
RC_PREFIX=$(mktemp -d "${TMPDIR:-/tmp}/rc-demo.XXXXXX")
TZ=UTC
export RC_PREFIX TZ
trap 'rm -rf "$RC_PREFIX"' EXIT
unset OSSP_RC_ROOT OSSP_RC_DIRS OSSP_RC_CONFIG OSSP_RC_OPTIONS

rc() { node "$root/dist/rc.cjs" "$@"; }

# Shows a command and runs it. $1 is the exit status that it should have.
show() {
    expected=$1
    shift
    printf '$ %s\n' "$*"
    status=0
    "$@" 2>&1 || status=$?
    [ "$status" = "$expected" ] || { echo "That should have ended with $expected, not $status." >&2 && exit 1; }
}

cp -R "$root/contrib/example/etc" "$RC_PREFIX"
chmod -R go-w "$RC_PREFIX"
mkdir "$RC_PREFIX/srv"
echo 'worth keeping' >"$RC_PREFIX/srv/notes.txt"
echo 'diskspace_limit="100"' >>"$RC_PREFIX/etc/rc.conf"

printf '# Three packages: backup, diskspace and logs. A tick is silent while all is well.\n'
show 0 rc tick --now 2027-07-30T03:00Z
show 0 rc tick --now 2027-07-30T04:00Z
printf '\n# The machine is off for a day. Each job catches up, once.\n'
show 0 rc tick --now 2027-07-31T09:20Z
printf '\n# Then someone moves the directory that is backed up. The retry fails too.\n'
mv "$RC_PREFIX/srv" "$RC_PREFIX/srv.moved"
show 1 rc tick --now 2027-08-01T03:00Z
rc tick --now 2027-08-01T03:11Z 2>/dev/null || :
echo
show 0 rc history
echo
show 1 rc report --now 2027-08-01T03:12Z
