# shellcheck shell=bash
# The heading's settings name servers that are not there, so they go before the command is tried.
before_a_command() {
    rm /etc/rc-scheduler/rc.conf
    program /usr/local/bin/apprise 'cat >/run/page/apprise'
}

after_a_command() {
    rc notify --test >/dev/null
    has /run/page/apprise '^a test alert'
}

after_prometheus() {
    mkdir -p /var/lib/prometheus/node-exporter
    rc run metrics
    has /var/lib/prometheus/node-exporter/rc.prom '^rc_last_tick_timestamp_seconds'
}
