"""`python -m grsnn.cli`, which is how torchrun starts a command."""

from grsnn.cli import main

if __name__ == "__main__":
    main()
