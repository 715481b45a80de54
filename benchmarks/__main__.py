"""Run the benchmarks: `python -m benchmarks [NAME ...] [--data FOLDER]`, all of them by default."""

import argparse
import importlib
import os

NAMES = [
    *("accuracy", "coverage", "bounds", "prediction", "speed", "ato"),
    *("automatic", "marthe", "process", "scaling", "memory", "runner", "parallel", "convergence"),
    *("designs", "roles", "rough", "dependence", "series", "explore", "default_call"),
    *("sizes", "families"),
    *("quantities", "decisions", "brevity", "sampling", "rows"),
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", help=f"Any of: {', '.join(NAMES)}.")
    parser.add_argument("--data", help="The folder of public data: see docs/validation.md.")
    given = parser.parse_args()
    if unknown := set(given.names) - set(NAMES):
        parser.error(f"unknown benchmark {', '.join(unknown)}. Choose from: {', '.join(NAMES)}.")
    if given.data:
        os.environ["BENCH_DATA"] = given.data
    for name in given.names or NAMES:
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n## {name}: {module.__doc__.splitlines()[0]}\n", flush=True)
        module.main()
