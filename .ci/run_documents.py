"""Run scripts, notebooks and the Python blocks of Markdown files, each in an empty folder.

A warning that a document does not expect is an error, since its reader would see it.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path


def run(path, folder):
    if path.suffix == ".ipynb":
        import nbclient
        import nbformat

        for data in path.parent.glob("*.csv"):
            shutil.copy(data, folder)
        notebook = nbformat.read(path, as_version=4)
        nbclient.execute(notebook, cwd=folder)
        return
    arguments = [path]
    if path.suffix == ".md":
        blocks = re.findall(r"^```python\n(.*?)^```", path.read_text("utf-8"), re.M | re.S)
        arguments = ["-c", "\n".join(blocks)]
    command = [sys.executable, "-W", "error::UserWarning", "-W", "error::RuntimeWarning"]
    subprocess.run([*command, *arguments], cwd=folder, check=True)


for name in sys.argv[1:]:
    print(f"-- {name}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        run(Path(name).resolve(), folder)
