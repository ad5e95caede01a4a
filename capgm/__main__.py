"""`python -m capgm` is the `capgm` command."""

from capgm.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
