"""`python -m hwdetect`."""

from hwdetect.cli import main

main()
