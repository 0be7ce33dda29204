# Completion for rc. Source this file, or install it as share/bash-completion/completions/rc.
# Flags, packages and sections come from rc itself.

_rc() {
    local current=${COMP_WORDS[COMP_CWORD]} rc=${COMP_WORDS[0]} where=() operands=() pending='' mode='' word words=''
    local commands='tick daemon history output schedule report check notify init install uninstall import'
    for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        # Bash splits --flag=value into three words.
        [[ $word == = ]] && pending=${pending:-skip} && continue
        case $pending in
        '') ;;
        --prefix | --dirs | --file | --rcfile) where+=("$pending" "${word/#\~\//$HOME/}") ;&
        *) pending='' && continue ;;
        esac
        case $word in
        --prefix | --dirs | --file | --conf | --func | --rcfile* | -t | --tmpdir | -D | --define | --jobs | --now | \
            --since | --limit | --fields | --sort-key | --count | --format | --grace) pending=$word ;;
        -q | --query) mode=query ;;
        -[xpecl] | --exec | --print | --eval | --config | --labels) mode=packages ;;
        -*) ;;
        *) operands+=("$word") ;;
        esac
    done
    [[ $current == = ]] && current=''

    local command=''
    if [[ ! $mode && " $commands " == *" ${operands[0]-none} "* ]]; then
        command=${operands[0]}
        operands=("${operands[@]:1}")
    fi
    if [[ $pending == --format ]]; then
        words='text json html prometheus'
    elif [[ $pending == -D || $pending == --define || (! $pending && $mode == query) ]]; then
        words=$("$rc" "${where[@]}" --config 2>/dev/null | cut -d' ' -f1)
    elif [[ $pending ]]; then
        return
    elif [[ $current == -* ]]; then
        words=$("$rc" ${command:+"$command"} --help | sed -n 's/^  \(-., \)\{0,1\}\(--[a-z-]*\).*/\2/p')
    elif [[ $command && $command != history && $command != output && $command != schedule ]]; then
        return
    elif ((${#operands[@]} == 0)); then
        words=$("$rc" "${where[@]}" --labels all 2>/dev/null | cut -d' ' -f1)
        [[ $command ]] || words+=' all'
        [[ $command$mode ]] || words+=" $commands"
    elif [[ $command != schedule ]]; then
        words=$("$rc" "${where[@]}" --labels -- "${operands[0]}" 2>/dev/null | sed 's/.* //')
    fi
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current" | sort -u)
}

complete -o default -F _rc rc
