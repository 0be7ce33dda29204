# shellcheck shell=bash
echo precious >/srv/data
program /usr/local/bin/pg_dump 'echo "dump of $*"'

after_rc() {
    has /run/page/mail '^To: you@example.org'
    has ~/crontab '^\* \* \* \* \* .* tick'
    [[ $(tar -xzOf /var/backups/srv.tar.gz srv/data) == precious ]]
}

after_jobs_are_plain_files() {
    rc run shop
    [[ $(gzip -dc /var/backups/shop.sql.gz) == 'dump of shop' ]]
}
