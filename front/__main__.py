"""`python -m lindley` is the command."""

from lindley.cli import main

main()
