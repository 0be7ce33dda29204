#!/bin/bash
# Follows a page as a reader would, in one shell. steps.sh calls the functions below, and page.sh has the page's own.
# shellcheck disable=SC1091,SC2317
set -E
printed=/run/page/printed
place='the script of the page'
exec 3>&2

fail() {
    printf '%s: %s\n' "$place" "$1" >&3
    [[ ! -s $printed ]] || printf 'Printed under this heading:\n%s\n' "$(tail -n 40 $printed)" >&3
    exit 1
}

# A command that fails anywhere ends the page, unless it is typed and the page has announced that.
on_error() {
    if [[ ${is_typing-} ]]; then typed_status=$1; else fail "\"$2\" has ended with $1"; fi
}
trap 'on_error $? "$BASH_COMMAND"' ERR

# For the scripts of the pages.

set_clock() {
    echo "const { now } = Date; Date.now = () => now() + $(($(date -d "$1" +%s) - EPOCHSECONDS))000;" >/run/page/clock.cjs
    export NODE_OPTIONS=--require=/run/page/clock.cjs
}

# program PATH CODE: a program that the page assumes.
program() {
    mkdir -p "${1%/*}"
    printf '#!/bin/sh\n%s\n' "$2" >"$1"
    chmod 755 "$1"
}

# package NAME LINE...
package() {
    mkdir -p /etc/rc-scheduler/rc.d
    printf '%s\n' "${@:2}" >"/etc/rc-scheduler/rc.d/rc.$1"
}

has() { grep -qE -- "$2" "$1" || fail "$1 lacks /$2/: $(cat "$1")"; }
has_printed() { has $printed "$1"; }

eventually() {
    local deadline=$((SECONDS + 60))
    until "$@" >/dev/null 2>&1; do
        ((SECONDS < deadline)) || fail "\"$*\" never succeeded"
        sleep 0.1
    done
}

# The steps.

call_hook() {
    declare -F "$1" >/dev/null || return 0
    "$1"
    unset -f "$1"
}

heading() {
    call_hook "after_${current-}"
    current=$1
    place="the script for the heading $1"
    : >$printed
    call_hook "before_$1"
}

type_in() {
    place=$1 typed_status=0 is_typing=yes
    # The stand-in for the editor reads the comment.
    export TYPED=$3
    eval "$3" >>$printed 2>&1
    is_typing=
    [[ $typed_status == "$2" ]] || fail "this has ended with $typed_status, not $2: $3"
}

put_file() {
    place=$1
    mkdir -p /etc/rc-scheduler/rc.d
    [[ $2 != rc.d/* ]] || rm -f "/etc/rc-scheduler/$2"
    printf '%s\n' "$3" >>"/etc/rc-scheduler/$2"
    local findings
    findings=$(rc check 2>&1 || :)
    [[ $findings == Checked*'all is well.' ]] || fail "rc check says: $findings"
}

without_numbers() { sed -E 's/[0-9]+(\.[0-9]+)?(m?s)?/0/g; s/ +/ /g; s/^ //; s/ $//'; }

expect_output() {
    place=$1
    local missing
    missing=$(without_numbers <<<"$2" | grep -vxFf <(without_numbers <$printed && echo) || :)
    [[ ! $missing ]] || fail "the page shows output that was not printed: $missing"
}

hand_over() {
    place=$1
    declare -F "take_$2" >/dev/null || fail "nothing runs a block of the kind \"$2\""
    "take_$2" "$3"
}

set_clock 2027-08-02T10:00:10Z
. /run/page/page.sh
. /run/page/steps.sh
heading end
unused=$(compgen -A function | grep -E '^(before|after)_' || :)
[[ ! $unused ]] || fail "no heading with examples belongs to $unused"
echo 'followed to the end'
