# shellcheck shell=bash
package hello '%minutely when="* * * * *"' '    echo hello'

# No image is built, since that takes a registry. The container's program and its health check run as they are written.
take_dockerfile() {
    local program check
    program=$(sed -n 's/^CMD //p' <<<"$1" | tr -d '[],')
    check=$(sed -n 's/^HEALTHCHECK CMD //p' <<<"$1")
    if sh -c "$check" >/dev/null; then fail 'the health check passes with no daemon'; fi
    sh -c "exec $program" >/tmp/log &
    eventually grep '"line":"hello"' /tmp/log
    sh -c "$check" >/dev/null
}
