# shellcheck shell=bash
echo 'autoload -U compinit; compinit -D' >~/.zshrc

after_make_a_job() { has_printed 'no ticks are running'; }

after_see_a_failure_through() {
    if grep stopped /run/page/printed; then fail 'the report has a problem that the page does not announce'; fi
}

after_the_man_page_and_the_completions() {
    has_printed '^RC\(1\)'
    bash -c '. ~/.bashrc; complete -p rc'
    zsh -c '. ~/.zshrc; [[ $_comps[rc] == _rc ]] && autoload +X _rc'
}
