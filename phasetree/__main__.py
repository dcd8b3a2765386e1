"""`python -m phasetree` is the `phasetree` command."""

from phasetree.cli import main

if __name__ == "__main__":
    main()
