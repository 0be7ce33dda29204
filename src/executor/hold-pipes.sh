# shellcheck shell=bash
# Makes $2 pairs of pipes in the directory $1 and holds their reading ends, so that a process that writes to them
# after rc has gone, for whatever reason, is not killed by SIGPIPE. With a $3, the directory's files are kept.
pipes=()
for ((pair = 0; pair < $2; pair++)); do pipes+=("$1/$pair.stdout" "$1/$pair.stderr"); done
mkfifo -m 600 "${pipes[@]}" || exit
readers=()
for pipe in "${pipes[@]}"; do
    # Opening a FIFO to read waits for a writer, so 3 is one for a moment.
    exec 3<>"$pipe"
    exec {reader}<"$pipe" 3>&-
    readers+=("$reader")
done
echo ready
exec >/dev/null 2>&1

drain() {
    cat <&"${readers[2 * $1]}" &
    cat <&"${readers[2 * $1 + 1]}" &
}

# rc names each shell as it starts. When that has ended, rc says whether anything could still write to its pipes.
# This loop ends when rc does, or lets go.
shells=()
while read -r word pair shell; do
    if [[ $word == runs ]]; then shells[pair]=$shell; else unset 'shells[pair]'; fi
    if [[ $word == busy ]]; then drain "$pair"; fi
done
for pair in "${!shells[@]}"; do drain "$pair"; done
[[ $3 || ! -e $1 ]] || rm -rf "$1"
wait
# Descriptor 6, if open, shows other pid namespaces that a section may still be running here.
for shell in "${shells[@]}"; do
    while kill -0 "$shell" && ! grep -qs '^State:.Z' "/proc/$shell/status"; do sleep 1; done
done
