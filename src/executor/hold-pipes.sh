# shellcheck shell=sh
# Makes the two pipes in the directory $1 and holds their reading ends, so that a process that writes to them
# after rc has gone, for whatever reason, is not killed by SIGPIPE. With a $2, the directory's files are kept.

mkfifo -m 600 "$1/stdout" "$1/stderr" || exit
# Opening a FIFO to read waits for a writer, so 3 is one for a moment.
exec 3<>"$1/stdout"
exec 4<"$1/stdout"
exec 3<>"$1/stderr"
exec 5<"$1/stderr" 3>&-
echo ready
exec >/dev/null 2>&1

# This read ends when rc lets the directory go, or dies.
read -r _
cat <&4 &
cat <&5 &
[ -n "$2" ] || rm -rf "$1"
wait
