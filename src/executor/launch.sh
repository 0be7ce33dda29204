# shellcheck shell=bash disable=SC1091,SC2154
# A section's shell. Descriptor 3 holds what all sections share, and 4 this section's text.
# rc joins these lines into one, since bash numbers the lines of an eval from the line that it stands on.

# Nothing happens until rc has noted this process in the history and says so. If rc dies first, so does this.
# Descriptor 3 calls this before anything that could have an effect. The configuration may have set TMOUT.
# After its first line, rc sends shell text with the variables of this one run.
__rc_gate() { TMOUT=0 read -r RC_CALLERS || exit; export RC_CALLERS; TMOUT=0 IFS='' read -r -d '' __rc_start; eval "$__rc_start"; unset __rc_start; exec </dev/null; __rc_admitted=yes; }
. /dev/fd/3
[[ ${__rc_admitted-} ]] || exit 2
. /dev/fd/4
exec 3<&- 4<&-
__rc_report ready
eval "$__rc_common"
# A syntax error ends an eval but not the shell, and the section must not run on half a %common.
[[ ${__rc_common_done-} ]] || __rc_give_up 2
eval "$__rc_body"
