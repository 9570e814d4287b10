"""The `stochmatch` script."""

import gc
import sys


def run() -> None:
    # Importing numba and SciPy makes many objects and no garbage. Scanning them over and over, and
    # again at exit, would take a fifth of a short command's time.
    gc.set_threshold(200_000)
    try:
        from stochmatch_cli.main import main

        main()
    except KeyboardInterrupt:  # while importing, before any command could handle it
        sys.exit(130)
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()
