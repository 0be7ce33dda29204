# shellcheck shell=bash
after_moving_from_openpkg_or_ossp_rc() { has ~/crontab ' --prefix /opt/openpkg tick'; }
