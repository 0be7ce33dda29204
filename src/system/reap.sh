# shellcheck shell=bash
# Runs its arguments, passes requests to stop on to them, and reaps every orphan meanwhile. See container.ts.

# In a process group of its own, the command does not get a terminal's Ctrl-C twice.
set -m
"$@" </dev/null &
child=$!
set +m
trap 'kill -TERM "$child" 2>/dev/null' TERM INT QUIT
trap '' HUP USR1 USR2

# A signal ends the wait early.
while kill -0 "$child" 2>/dev/null; do wait "$child"; done
wait "$child"
