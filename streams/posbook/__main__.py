"""The `posbook` command, and `python -m posbook`."""

import gc


def main() -> None:
    """Import the command line with the garbage collector paused, and run it.

    What is imported stays for good, and going through it again and again would slow every start.
    """
    gc.disable()
    from posbook.cli import main as command_line

    gc.freeze()
    gc.enable()
    command_line.main()


if __name__ == "__main__":
    main()
