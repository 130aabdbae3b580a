"""Compiling on another core from a command's first moment, while it imports the library and reads the files."""

from rekka.cli.flags import COLUMNS, Flags


def compile_for_ratings(flags: Flags) -> None:
    """Start on the kernel that all models of ratings share, unless the flags name other records."""
    if (
        flags["rating"] or flags["defect"] or not any(flags.get(name) for name in COLUMNS)
    ):  # An agency's files need no flags.
        from rekka.kernels.ahead import compile_ahead
        from rekka.kernels.ratings.passage import passages

        compile_ahead(passages)
