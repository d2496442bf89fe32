#!/bin/sh
# The image's entry: a demo by name, a program such as mpiexec, or else a tesla-uq command.
set -eu
demos=/opt/tesla-uq/demos

# Nothing runs as root. A container starts as root only to take on the owner of the mounted
# folder, whom the image cannot know. Where the folder is new, Docker has made it root's.
if [ "$(id -u)" = 0 ]; then
    if [ "$(stat -c %u /results)" = 0 ] && [ -z "$(ls -A /results)" ]; then
        chown tesla: /results || true
    fi
    user=$(stat -c %u /results) group=$(stat -c %g /results)
    [ "$user" != 0 ] || user=tesla
    [ "$group" != 0 ] || group=tesla
    exec setpriv --reuid "$user" --regid "$group" --clear-groups --no-new-privs "$0" "$@"
fi

case ${1:-} in
    demos)
        for demo in "$demos"/*.py; do basename "$demo" .py; done
        exit
        ;;
    tesla-uq | mpiexec | python | bash | sh | /*) exec "$@" ;;
esac
demo=$demos/${1:-}.py
if [ -f "$demo" ]; then
    shift
    exec python "$demo" "$@"
fi
exec tesla-uq "$@"
