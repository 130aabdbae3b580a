"""Elements simulated patch by patch, with no use of the library's chains or simulator."""

import numpy as np
import pandas as pd

STATES = ["cs1", "cs2", "cs3", "cs4"]


def patch_table(hazard, patches, times, rng, oldest=30):
    """An element for each row of the (element, state) ``hazard``, whose age at time 0 is random."""
    count = len(hazard)
    ends = (rng.standard_exponential((count, patches, 3)) / hazard[:, None]).cumsum(axis=-1)
    age = rng.uniform(0, oldest, (count, 1, 1))
    size = rng.integers(1, 500, (count, 1))
    visits = [
        pd.DataFrame(size * np.eye(4)[(ends < age + time).sum(axis=-1)].sum(axis=1), columns=STATES).assign(
            structure=np.arange(count), element=12, year=2000 + time
        )
        for time in times
    ]
    return pd.concat(visits, ignore_index=True)
