"""`python -m edge.cli`, for where the scripts folder is not on the PATH."""

from edge.cli import main

main()
