"""The `hawkes-lab` command: JupyterLab, in a folder that holds the tutorials."""

import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from hawkes_lab import assets
from hawkes_lab.version import __version__

DEFAULT_FOLDER = "hawkes-lab-tutorials"
USAGE = f"""usage: hawkes-lab [FOLDER] [--no-warming] [JupyterLab's flags]

Copy the tutorials to FOLDER (default: {DEFAULT_FOLDER}), keeping any that are there already,
and start JupyterLab on the first one. FOLDER comes first; all that follows goes to JupyterLab,
as in: hawkes-lab --port 9000. `jupyter lab --help` lists those flags.

Meanwhile the numerical core is compiled in the background, unless you give --no-warming."""


def copy_tutorials(folder: Path) -> list[Path]:
    """Copy those that are missing, and return where all of them are."""
    folder.mkdir(parents=True, exist_ok=True)
    copies = []
    for tutorial in sorted(assets.folder("notebooks").glob("*.ipynb")):
        copies.append(copy := folder / tutorial.name)
        if not os.path.lexists(copy):
            shutil.copyfile(tutorial, copy)
    return copies


def lab_command(first: str, flags: list[str]) -> list[str]:
    """Our defaults, each unless the user gave it. The token and the address stay Jupyter's."""
    defaults = {"default_url": f"--LabApp.default_url=/lab/tree/{first}"}
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        defaults["allow_root"] = "--allow-root"
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & set(os.environ):
        defaults["browser"] = "--no-browser"  # or a text browser would take over the terminal
    given = " ".join(flag.partition("=")[0].replace("-", "_") for flag in flags if flag[:1] == "-")
    ours = [flag for name, flag in defaults.items() if name not in given]
    return [sys.executable, "-m", "jupyterlab", *ours, *flags]


def start_warming() -> None:
    """In a session of its own, so that a Ctrl-C that the user takes back does not end it."""
    command = [sys.executable, "-m", "hawkes_lab.warming", str(os.getpid())]
    quiet = subprocess.DEVNULL
    group = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)  # Windows has no sessions
    with suppress(OSError):  # each loop is then compiled when it is first used
        subprocess.Popen(
            command,
            stdin=quiet,
            stdout=quiet,
            stderr=quiet,
            start_new_session=True,
            creationflags=group,
        )


def main() -> None:
    flags = sys.argv[1:]
    if {"-h", "--help", "--version"} & set(flags):
        print(f"hawkes-lab {__version__}" if "--version" in flags else USAGE)
        return
    folder = Path(flags.pop(0) if flags and not flags[0].startswith("-") else DEFAULT_FOLDER)
    try:
        tutorials = copy_tutorials(folder)
    except OSError as error:
        sys.exit(
            f"hawkes-lab: cannot copy the tutorials to {folder} ({error}). Name another folder."
        )
    print(f"The tutorials are in {folder.resolve()}", flush=True)
    # As if the environment were active, so that terminals and `!pip` use it too.
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    if "--no-warming" in flags:
        flags.remove("--no-warming")
    else:
        start_warming()
    command = lab_command(tutorials[0].name, flags)
    if os.name == "nt":  # where exec would hand the console back at once
        sys.exit(subprocess.call(command, cwd=folder))
    os.chdir(folder)
    os.execv(command[0], command)
