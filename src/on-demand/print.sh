# shellcheck shell=sh disable=SC2016
# Runs what the command $3 prints, and then stdin, in a new bash named $1, as the user $2 if there is one.
rc_section() {
    rc_user=$2 rc_start=$3
    set -- bash --norc -c 'eval "$(cat)"' "$1"
    if [ -n "$rc_user" ] && [ "$(id -u -- "$rc_user")" != "$(id -u)" ]; then
        set -- setpriv --reuid="$rc_user" --regid="$(id -g -- "$rc_user")" --init-groups --reset-env \
            env PATH="$PATH" RC_NODE="$RC_NODE" RC_INSTANCE="$RC_INSTANCE" "$@"
    fi
    { "$rc_start" && cat; } | "$@"
}
