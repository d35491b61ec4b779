"""`python -m fastglpso`, the same as the `fastglpso` command."""

import sys

from fastglpso._cli import main

if __name__ == "__main__":
    sys.exit(main())
