#!/usr/bin/env bash
# Print the path of a Python 3.12 or newer: $PYTHON if set, else one from PATH, pyenv or uv.
set -u

candidates() {
    if [ -n "${PYTHON:-}" ]; then
        echo "$PYTHON"
        return
    fi
    type -aP python3.12 python3.13 python3 python3.14 python
    # A pyenv shim fails unless its version is selected, so look behind the shims.
    printf '%s\n' "${PYENV_ROOT:-${HOME:-}/.pyenv}"/versions/3.*/bin/python3
    uv python find --system '>=3.12' 2>/dev/null
}

probe='import sys; sys.exit(1) if sys.version_info < (3, 12) else print(sys.executable)'
while read -r candidate; do
    "$candidate" -c "$probe" </dev/null 2>/dev/null && exit
done <<<"$(candidates)"

cat >&2 <<END
error: found no Python 3.12 or newer${PYTHON:+ at PYTHON=$PYTHON}.
Get one in any of these ways, or name one with PYTHON=/path/to/python:
  apt-get install python3 python3-venv python3-dev    (Debian 13, Ubuntu 24.04 and later)
  uv python install 3.12
  pyenv install 3.12
END
exit 1
