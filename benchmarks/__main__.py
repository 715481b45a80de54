"""Run the benchmarks: `python -m benchmarks [NAME ...]`, all of them by default."""

import importlib
import sys

NAMES = [
    *("accuracy", "coverage", "bounds", "prediction", "speed", "ato"),
    *("automatic", "marthe", "process", "scaling", "memory", "runner", "parallel", "convergence"),
    *("designs", "roles", "rough", "dependence", "series", "explore"),
]

if __name__ == "__main__":
    unknown = set(sys.argv[1:]) - set(NAMES)
    if unknown:
        sys.exit(f"Unknown benchmark {', '.join(unknown)}. Choose from: {', '.join(NAMES)}.")
    for name in sys.argv[1:] or NAMES:
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n## {name}: {module.__doc__.splitlines()[0]}\n", flush=True)
        module.main()
