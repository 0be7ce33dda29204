# shellcheck shell=bash
# A history of release 0.1.0, which a tick of this release converts.
mkdir -p /etc/rc-scheduler/rc.d /var/lib/rc-scheduler
sqlite3 /var/lib/rc-scheduler/history.db </usr/local/lib/node_modules/rc-scheduler/test/history/version-2/history.sql >/dev/null
rc tick 2>/dev/null || :

after_going_back() { [[ $(sqlite3 history.db 'SELECT version FROM schema_version') == 2 ]]; }
