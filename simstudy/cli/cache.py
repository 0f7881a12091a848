"""simstudy cache"""

import argparse
from pathlib import Path

from simstudy.cli.screen import say, size
from simstudy.config.overrides import parse
from simstudy.engine.cache.batch_files import Cache
from simstudy.errors import InputError, unknown


def cache(arguments: argparse.Namespace) -> int:
    folder = Path("results/cache")
    for word in arguments.words:
        if word.startswith("cache="):
            folder = parse(word).value or folder
        elif word != "prune":
            raise unknown("argument", word, ["prune", "cache=FOLDER"])
    if not arguments.days >= 0:
        raise InputError("--days must be 0 or more.")
    store = Cache(folder)
    if "prune" in arguments.words:
        count, freed = store.prune(arguments.days)
        say(f"Removed {count:,} batches ({size(freed)}) not used for {arguments.days:g} days.")
    count, used = store.usage()
    say(f"{folder} holds {count:,} batches, {size(used)}.")
    if count:
        say("`simstudy cache prune --days 0` empties it.")
    return 0
