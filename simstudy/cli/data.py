"""simstudy data fetch"""

import argparse
import tempfile
from pathlib import Path

from simstudy.cli.screen import say
from simstudy.errors import StudyError, unknown
from simstudy.regression.datasets import public


def fetch_sets(arguments: argparse.Namespace) -> int:
    names = list(dict.fromkeys(arguments.names or public.NAMES))
    for name in names:
        if name not in public.NAMES:
            raise unknown("data set", name, public.NAMES)
    folder = public.folder()
    failures = {}
    with tempfile.TemporaryDirectory(prefix="simstudy-") as scratch:
        for name in names:
            if public.is_present(name):
                say(f"{name}: already there")
                continue
            say(f"{name}: fetching")
            try:
                folder.mkdir(parents=True, exist_ok=True)  # fail before a long download
                public.fetch(name, Path(scratch))
            except StudyError as error:
                failures[name] = str(error)
            except OSError as error:
                failures[name] = f"{error} (XDG_CACHE_HOME chooses another cache folder)"
    say(f"{len(names) - len(failures)} of {len(names)} ready in {folder}")
    if failures:
        reasons = "".join(f"\n  {name}: {reason}" for name, reason in failures.items())
        raise StudyError(
            f"Could not fetch:{reasons}\nTry again with `simstudy data fetch {' '.join(failures)}`"
            ", or give `simstudy run` a folder of your own copies with data=FOLDER."
        )
    return 0
