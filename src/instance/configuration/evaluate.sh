# shellcheck shell=bash
# Evaluates an instance's configuration step by step, for evaluate.ts. $1 is the length of the input, which
# sets the array __rc_steps. The report on stdout is a series of fields that each end in a NUL:
#   variables, umask; for each step its first line number, its errors and whether it finished;
#   variables, umask, functions.
# The steps run at the top level, since "declare" in a function would make their variables local.

exec {__rc_report}>&1 >/dev/null

__rc_field() { builtin printf '%s\0' "$@" >&"$__rc_report"; }
__rc_state() {
    builtin declare -p >&"$__rc_report"
    __rc_field ''
    builtin umask >&"$__rc_report"
    __rc_field ''
}

__rc_state
LC_ALL=C IFS='' read -r -N "$1" __rc_input || exit
exec </dev/null
set --
__rc_steps=()
eval "$__rc_input"

for __rc_step in "${__rc_steps[@]}"; do
    __rc_finished=no
    # The inner loop catches a stray "break".
    # shellcheck disable=SC2016,SC2034,SC2043
    for __rc_once in 1; do
        builtin eval '__rc_field "$LINENO"'$'\n'"$__rc_step"$'\n\n__rc_finished=yes' >/dev/null 2>&"$__rc_report"
    done
    builtin set +aefuvx
    # Linux starts no program whose environment has an entry over 128 KiB.
    [[ $__rc_step != *export* ]] || builtin mapfile -t __rc_names < <(builtin compgen -e)
    for __rc_once in "${__rc_names[@]}"; do
        __rc_input=${!__rc_once}
        ((${#__rc_input} < 131000)) || {
            builtin export -n "${__rc_once?}"
            builtin echo "$__rc_once is too large for the environment, and is not exported" >&"$__rc_report"
        }
    done
    __rc_names=()
    __rc_field '' "$__rc_finished"
done

builtin unset __rc_input __rc_steps __rc_step
__rc_state
# Only the instance's own functions are reported: every section reads the built-in ones from their file.
builtin unset -f __rc_field __rc_state __rc_refer __rc_stray __rc_interpret __rc_environment __rc_watch_environment \
    __rc_report __rc_give_up __rc_report_secrets rcMsg rcPath rcTmp rcService rcVarIsYes opServiceEnabled
{
    builtin shopt -q extglob && builtin echo 'shopt -s extglob'
    builtin declare -f
    builtin printf '\0'
} >&"$__rc_report"
