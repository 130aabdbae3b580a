"""Compiling on another core from a command's first moment, while it imports the library and reads the files."""

from rekka.cli.options import RecordOptions


def compile_for_ratings(recording: RecordOptions) -> None:
    """Start on the kernel that all models of ratings share, unless the flags name other records."""
    if recording.rating or recording.defect or not recording.columns():  # An agency's files need no flags.
        from rekka.kernels.ahead import compile_ahead
        from rekka.kernels.ratings.passage import passages

        compile_ahead(passages)
