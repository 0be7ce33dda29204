# shellcheck shell=sh
# Source this in bash or zsh. On each "cd", the %leave sections of the .rc files in the old directory and its
# parent run, then the %enter sections of the new ones. Only files that you alone can change are read.

rc_visit() {
    [ -f .rc ] || [ -f ../.rc ] || return 0
    eval "$(rc --eval --dirs .:.. --rcfile .rc --rcfile-owner "$(id -un)" --rcfile-umask 022 all "$1")"
}

cd() {
    rc_visit leave
    # shellcheck disable=SC2164,SC3044
    builtin cd "$@"
    set -- $?
    rc_visit enter
    return "$1"
}
