# shellcheck shell=bash
program /usr/local/bin/python3 'exec sleep 600'

after_rc_files() { has_printed 'web_active="yes"'; }

after_configuration() { [[ $(rc --query web_log) == /var/log/web.log ]]; }
