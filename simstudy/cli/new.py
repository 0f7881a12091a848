"""simstudy new"""

import argparse
from pathlib import Path

from simstudy.cli.screen import command_line, say
from simstudy.errors import InputError
from simstudy.locations import bundled

FILES = ("study.yaml", "plugins.py")


def new(arguments: argparse.Namespace) -> int:
    folder = Path(arguments.folder).expanduser()
    for path in (folder / name for name in FILES):
        if path.exists():
            raise InputError(f"{path} exists, and is left as it is. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in FILES:
            (folder / name).write_bytes((bundled("conf") / "template" / name).read_bytes())
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder}: {error.strerror}. Choose another folder."
        ) from error
    say(f"Wrote {' and '.join(FILES)} in {folder}. Run them with:")
    say("  " + command_line(["simstudy", "run", str(folder / "study.yaml")]))
    return 0
