"""Prints the Python with which make creates its environment: this one, or the system's build of its version.

pyenv and a plain `./configure` build Python without profile-guided optimisation. A Linux distribution's
build needs a tenth less time for wearcast's tests, and a fifth less for its imports.
"""

import subprocess
import sys
import sysconfig

SYSTEMS = "/usr/bin/python{}.{}".format(*sys.version_info)


def can_make_an_environment(python):
    try:
        return subprocess.call([python, "-I", "-c", "import ensurepip, venv, sqlite3, ssl"]) == 0
    except OSError:
        return False


is_optimised = "--enable-optimizations" in (sysconfig.get_config_var("CONFIG_ARGS") or "")
print(SYSTEMS if not is_optimised and can_make_an_environment(SYSTEMS) else "python3")
