"""Print the path of the newest released Python that is on PATH or installed by pyenv."""

import os
import re
import subprocess
import sys
from pathlib import Path

PROBE = "import ensurepip, sys; assert sys.version_info[3] == 'final'; print(*sys.version_info[:3])"


def version_of(python):
    """Return () for one that does not run, as a pyenv shim may not, or that cannot make a venv."""
    probe = subprocess.run([python, "-c", PROBE], capture_output=True, text=True, check=False)
    return tuple(map(int, probe.stdout.split())) if probe.returncode == 0 else ()


pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
found = [
    path
    for folder in folders
    for path in folder.glob("python3.*")
    if re.fullmatch(r"python3\.\d+", path.name) and os.access(path, os.X_OK)
]
print(max([sys.executable, *found], key=version_of))
