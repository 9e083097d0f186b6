import importlib
import os
import platform
import sys
import warnings

import mvmc_cirq

PARTS = (
    "gates",
    "calls",
    "spread",
    "many_rewards",
    "rotations",
    "compilation",
    "simulation",
    "resources",
    "physical",
    "scale",
    "subspace",
    "paths",
    "waiting",
    "predictions",
    "programs",
    "continuous",
    "real",
    "arithmetic",
    "tables",
    "noise",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"Unknown benchmark {sorted(unknown)}. Use any of {', '.join(PARTS)}.")
    warnings.simplefilter("ignore", mvmc_cirq.Notice)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in sys.argv[1:] or PARTS:
        module = importlib.import_module(f"benchmarks.{part}")
        print(f"\n{part}: {str(module.__doc__).splitlines()[0]}\n", flush=True)
        module.main()
