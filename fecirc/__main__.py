"""`python -m fecirc`."""

from fecirc.cli import main

if __name__ == "__main__":
    main()
