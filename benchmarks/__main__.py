"""Run the named benchmarks, or all. Exits 1 if a target is missed."""

import argparse
import importlib
import pkgutil
import sys
from types import ModuleType

from threadpoolctl import threadpool_limits

import benchmarks
from benchmarks.timing import machine


def discover() -> dict[str, ModuleType]:
    names = [info.name for info in pkgutil.iter_modules(benchmarks.__path__) if info.name[0] != "_"]
    modules = {name: importlib.import_module(f"benchmarks.{name}") for name in names}
    return {name: module for name, module in modules.items() if hasattr(module, "measure")}


def main() -> int:
    known = discover()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="name", help=", ".join(known))
    names = parser.parse_args().names or list(known)
    for name in names:
        if name not in known:
            parser.error(f"unknown benchmark {name!r}; choose from {', '.join(known)}")
    print(machine())
    missed = False
    for name in names:
        print(f"\n{name}: {str(known[name].__doc__).splitlines()[0]}", flush=True)
        with threadpool_limits(1):  # baselines get one core, as a worker does
            for figure in known[name].measure():
                print(f"  {figure}", flush=True)
                missed |= not figure.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
