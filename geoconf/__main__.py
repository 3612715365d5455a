"""``python -m geoconf`` runs the command."""

from geoconf.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
