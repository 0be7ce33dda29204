# shellcheck shell=bash
package backup %daily
rc run backup

before_for_scripts() {
    rc serve >/dev/null 2>&1 &
    eventually curl -f http://127.0.0.1:8642/healthz
}

after_for_scripts() { has_printed '"package": *"backup"'; }
