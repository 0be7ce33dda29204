# shellcheck shell=bash disable=SC2154
# Runs the scripts that have no package of their own, as run-parts would. "rc import" gives them one.
LC_COLLATE=C
status=0
cd / || exit
for script in "$dir"/*; do
    [[ -f $script && -x $script ]] || continue
    [[ ${script##*/} =~ $pattern ]]
    (($? == wanted)) || continue
    # A leftover such as rc.foo.bak is no package, so its script is run here.
    grep -lxF -- "# script: $script" "$packages"/rc.* | grep -qv -e '/rc\.[^/]*\.[^/]*$' -e '~$' && continue
    echo "$script:"
    env -i HOME="$HOME" LOGNAME="$(id -un)" SHELL=/bin/sh PATH="$path" "$script" ||
        { rcMsg -e "$script ended with status $?" && status=1; }
done
exit "$status"
