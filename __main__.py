"""``python -m bmui``, for machines where pip's scripts are not on the path."""

from .server.cli import main

if __name__ == "__main__":
    main()
