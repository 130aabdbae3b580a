"""A path model as a process over ratings, so that a plan can use it.

An asset stays in a rating for as long as its own path, from new, takes to cross that band of the indicator. The band is
crossed in `PHASES` equal steps at random times, which stand for the wander and for what is unknown of the speed.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NoReturn, Protocol, Self

import numpy as np
import pandas as pd
import scipy.special
import xarray as xr

from rekka.errors import DataError, collected_warnings
from rekka.hints import FilePath, Moment
from rekka.inference.diagnosis import Diagnosis
from rekka.inference.summary import SAMPLE
from rekka.kernels.ratings.chain import propagate
from rekka.models.base.covariates import At
from rekka.models.base.inventory import Inventory
from rekka.models.base.protocols import RatingProcess
from rekka.models.indicators.paths.distribution import PathDistribution
from rekka.models.ratings.chain import Chain, ChainProcess
from rekka.models.ratings.fit import RatingFit
from rekka.records.inspections import Inspections
from rekka.records.measurements import Measurements
from rekka.records.thresholds import Thresholds

class PathRatings: ...
