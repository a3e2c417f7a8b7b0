"""`python -m simgym` is the `simgym` command."""

from simgym.cli import main

if __name__ == "__main__":
    main()
