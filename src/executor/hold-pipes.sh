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

# rc names each shell as it starts, and sends an empty line when that has ended. This ends when rc does, or lets go.
shell=
while read -r line; do shell=$line; done
# rc has seen that no writer is left, and has removed the files.
[ "$shell" != quiet ] || exit 0
cat <&4 &
cat <&5 &
[ -n "$2" ] || rm -rf "$1"
wait
# Descriptor 6, if open, shows other pid namespaces that a section may still be running here.
while [ -n "$shell" ] && kill -0 "$shell" && ! grep -qs '^State:.Z' "/proc/$shell/status"; do sleep 1; done
