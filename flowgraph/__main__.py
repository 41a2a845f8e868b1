"""`python -m flowgraph`."""

import sys
from pathlib import Path

# Python puts the working folder first on the path, where a user's own nodes.py would hide the library.
if Path(sys.path[0]) == Path.cwd():
    sys.path.append(sys.path.pop(0))

from flowgraph.cli import main

main()
