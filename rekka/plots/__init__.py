"""Figures. Each takes a fit or a result, draws on ``ax`` or on a new figure, and returns the axes.

Lines and dots are posterior medians (means, for costs), and bands and bars 90% credible intervals. ``at`` is as for
predictions, but is ``"average"`` by default; the rows of a table are drawn side by side. ``language="ja"`` gives a
figure in Japanese.

`curves`, `against`, `density` and `histogram` draw any result: a prediction, a Series, a table, or a dict of them by
name. ``along`` is the dimension that goes across, by default the last. ``title``, ``xlabel`` and ``ylabel`` replace
the words that come from the result's own names.
"""

import lazy_loader

# The public names are listed in __init__.pyi, and each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
