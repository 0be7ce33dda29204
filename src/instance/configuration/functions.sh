# shellcheck shell=bash
# The functions of every section. They work under "set -eu", and their locals start with __rc_ where a
# caller passes in the name of a variable.

rcMsg() {
    local label=rc:
    case ${1-} in
    -e) label=rc:ERROR: && shift ;;
    -w) label=rc:WARNING: && shift ;;
    esac
    local IFS=' '
    printf '%s %s\n' "$label" "$*" >&2
}

rcVarIsYes() {
    case ${!1-} in
    [Yy][Ee][Ss] | [Tt][Rr][Uu][Ee] | [Oo][Nn] | 1) return 0 ;;
    *) return 1 ;;
    esac
}

rcPath() {
    local __rc_remove='' __rc_front='' __rc_exists='' __rc_word __rc_name __rc_list __rc_new=: OPTIND=1
    while getopts :arpe __rc_word; do
        case $__rc_word in
        a) __rc_remove='' ;;
        r) __rc_remove=yes ;;
        p) __rc_front=yes ;;
        e) __rc_exists=yes ;;
        *) set -- ;;
        esac
    done
    __rc_name=${!OPTIND-}
    if [[ ! $__rc_name =~ ^[A-Za-z_][A-Za-z0-9_]*$ ]]; then
        rcMsg -e 'usage: rcPath [-a|-r] [-p] [-e] VAR DIR...'
        return 2
    fi
    shift "$OPTIND"
    __rc_list=:${!__rc_name:+${!__rc_name}:}
    for __rc_word; do
        [[ $__rc_word && ($__rc_remove || ! $__rc_exists || -e $__rc_word) ]] || continue
        while [[ $__rc_remove$__rc_front && $__rc_list == *":$__rc_word:"* ]]; do
            __rc_list=${__rc_list/":$__rc_word:"/:}
        done
        [[ $__rc_remove || $__rc_list$__rc_new == *":$__rc_word:"* ]] || __rc_new+=$__rc_word:
    done
    if [[ $__rc_front ]]; then __rc_list=$__rc_new${__rc_list#:}; else __rc_list+=${__rc_new#:}; fi
    __rc_list=${__rc_list#:}
    printf -v "$__rc_name" %s "${__rc_list%:}"
}

rcTmp() {
    local action='' name=tmp option OPTARG OPTIND=1
    while getopts :ifkn: option; do
        case $option in
        i | f | k) action=$option ;;
        n) name=$OPTARG ;;
        *) action='' && break ;;
        esac
    done
    case $action in
    i) [[ -d ${__rc_tmp-} ]] || __rc_tmp=$(mktemp -d "${__rc_tmpdir:-${TMPDIR:-${TEMPDIR:-/tmp}}}/rc-tmp.XXXXXXXX") ;;
    f)
        [[ ${__rc_tmp-}${__rc_outer_tmp-} ]] || { rcMsg -e 'rcTmp -f needs rcTmp -i first' && return 1; }
        printf '%s\n' "${__rc_tmp:-$__rc_outer_tmp}/$name"
        ;;
    k)
        if [[ ${__rc_tmp-} && ! ${__rc_keep-} ]]; then rm -rf -- "$__rc_tmp" || return; fi
        __rc_tmp=''
        ;;
    *) rcMsg -e 'usage: rcTmp -i | -f [-n NAME] | -k' && return 2 ;;
    esac
}

rcService() {
    if [[ $# != 3 || ! $2 =~ ^(enable|usable|active)$ ]]; then
        rcMsg -e 'usage: rcService PKG enable|usable|active VALUE'
        return 2
    fi
    local __rc_name=${1//[^A-Za-z0-9_]/_}_$2 __rc_cache=__rc_status_${1//[^A-Za-z0-9_]/_}
    local __rc_value=unknown __rc_wanted=${3//[\"\']/} __rc_said
    if [[ $2 == enable ]]; then
        # A package with no such variable is enabled; one that is not installed is not.
        if [[ ${!__rc_name+set} ]]; then
            __rc_value=${!__rc_name}
        elif [[ ${__rc_packages-} == *" $1 "* ]]; then
            __rc_value=yes
        else
            __rc_value=no
        fi
        [[ $__rc_value == "$__rc_wanted" ]] && return 0
        if rcVarIsYes __rc_value; then __rc_value=yes; else __rc_value=no; fi
    else
        if [[ ! ${!__rc_cache+set} ]]; then
            # If rc itself cannot run, to answer "unknown" would turn a stop into a success that does nothing.
            __rc_said=$(RC_STATUS_QUERY=yes "${__rc_program:-rc}" --exec -- "$1" status) || (($? < 126)) ||
                { rcMsg -e "rcService cannot ask for the status of $1" && __rc_give_up 1; }
            printf -v "$__rc_cache" %s "$__rc_said"
        fi
        __rc_said=".*[[:space:];]${__rc_name}=[\"']?([^\"';[:space:]]*)"
        if [[ " ${!__rc_cache}" =~ $__rc_said ]]; then __rc_value=${BASH_REMATCH[1]}; fi
    fi
    [[ $__rc_value == "$__rc_wanted" ]]
}

opServiceEnabled() {
    rcService "${1-}" enable yes
}

# Tells rc something that it cannot see from outside, if it listens: see src/executor/reports.ts.
__rc_report() {
    [[ ! ${__rc_reports-} ]] || builtin printf '%s\0' "$1" >&"$__rc_reports"
}

# Ends the section with the status $1, for a failure of rc's own that ok= and skip= must not excuse.
__rc_give_up() {
    __rc_report failed
    exit "$1"
}

# Runs before each command, and reports each new value of the variables in __rc_secret_names.
__rc_report_secrets() {
    local __rc_name __rc_seen
    # shellcheck disable=SC2154 # The script of the section sets it.
    for __rc_name in "${__rc_secret_names[@]}"; do
        __rc_seen=__rc_seen_$__rc_name
        [[ ${!__rc_name-} != "${!__rc_seen-}" ]] || continue
        builtin printf -v "$__rc_seen" %s "${!__rc_name-}"
        __rc_report "$__rc_name=${!__rc_name-}"
    done
}

# Stands in for a "%other" line. That section may use the caller's temporary directory, but cannot remove it.
__rc_refer() (
    __rc_outer_tmp=${__rc_tmp:-${__rc_outer_tmp-}}
    unset "${!__rc_status_@}" __rc_tmp
    # shellcheck disable=SC2154
    eval "set --; ${__rc_sections[$1]}"
)

# Stands in for a "%other" that is a command, but no reference. It ends the whole section, also from a subshell.
__rc_stray() {
    rcMsg -e "$1 runs another section only as an indented line of its own"
    __rc_report failed
    ((BASHPID == $$)) || kill "$$"
    exit 2
}

# Gives the text $2 to the interpreter $1, as a file, so that its stdin stays empty.
__rc_interpret() {
    local __rc_file __rc_code=0
    __rc_file=$(mktemp "${__rc_tmpdir:-${TMPDIR:-${TEMPDIR:-/tmp}}}/rc-script.XXXXXXXX") || __rc_give_up 1
    printf %s "$2" >"$__rc_file" && eval "$1"' "$__rc_file"' || __rc_code=$?
    [[ ${__rc_keep-} ]] || rm -f -- "$__rc_file"
    return "$__rc_code"
}

__rc_environment() {
    { builtin declare -px && builtin printf '\0'; } >&"$__rc_changes"
}

# For --eval: reports the exported variables on descriptor 5, now and when the shell exits.
__rc_watch_environment() {
    exec {__rc_changes}>&5 5>&-
    __rc_environment
    trap __rc_environment EXIT
    # The section may set an EXIT trap of its own.
    # shellcheck disable=SC2016
    __rc_body+=$'\n\n''__rc_code=$?; __rc_environment; exit "$__rc_code"'
}
