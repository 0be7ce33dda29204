# shellcheck shell=bash
# The database's clock decides.
unset NODE_OPTIONS
PATH=$(printf '%s\n' /usr/lib/postgresql/*/bin | tail -n 1):$PATH
install -d -o postgres /var/lib/postgresql /run/postgresql
ln -s /run /var/run
sudo -u postgres initdb --no-sync --no-locale -E UTF8 --auth-local=trust --auth-host=scram-sha-256 /var/lib/postgresql >/dev/null
sudo -u postgres pg_ctl -D /var/lib/postgresql -l /tmp/postgres.log start >/dev/null
package billing %daily
package web %daily

after_trying_it_on_one_machine() { has_printed 'hello on [ab] +ok'; }
