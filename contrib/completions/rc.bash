# Completion for rc. Source this file, or install it as share/bash-completion/completions/rc.
# Commands, flags, packages and sections all come from rc itself.

_rc() {
    local word words=()
    for word in "${COMP_WORDS[@]:1:COMP_CWORD}"; do
        # Bash splits --flag=value and name=value into three words. The first kind reads as well without its "=".
        if [[ ${#words[@]} -gt 0 && ${words[-1]} != -* && ($word == = || ${words[-1]} == *=) ]]; then
            words[-1]+=$word
        elif [[ $word != = ]]; then
            words+=("$word")
        fi
    done
    [[ $word == = && ${words[-1]} == -* ]] && words+=('')
    mapfile -t COMPREPLY < <("${COMP_WORDS[0]}" --complete "${words[@]}" 2>/dev/null)
}

complete -o default -F _rc rc
