"""A programme for its readers: the pages of its report, and its Word document."""
