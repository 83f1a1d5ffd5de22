"""`python -m billing` is the `billing` command."""

from billing.cli import main

if __name__ == "__main__":
    main()
