"""Names for the types that recur in signatures."""

import datetime
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NewType, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable as Tensor
else:  # Importing PyTensor takes seconds, and only building a model needs it.
    Tensor = NewType("Tensor", object)

Array: TypeAlias = Any
"""A number, a NumPy array or a `Tensor`, in arithmetic that is written once for all three."""

Numbers: TypeAlias = float | Sequence[float] | np.ndarray
"""One number, or a list of them."""

Label: TypeAlias = str | float
"""A cell that names something, such as a rating, a group or a category."""

Rating: TypeAlias = Label | Sequence[Label] | np.ndarray
"""A rating, or several: a tuple of merged ones, or where an argument allows it, a list with one for each row."""

Moment: TypeAlias = float | str | datetime.date
"""A time in the records' unit, or a date."""

Range: TypeAlias = Sequence[float]
"""``(low, high)``, which holds a quantity with 90% probability."""

Priors: TypeAlias = Any  # Ranges by name, or an earlier fit.
"""By the name of a prior, a `Range` or a dict of them."""

Levels: TypeAlias = Mapping[str, Sequence[Label]]
"""The categories of each categorical covariate, the reference first."""

Kernels: TypeAlias = tuple[Any, ...]
"""Functions that `rekka.extend.linked` has made into kernels."""

Json: TypeAlias = dict[str, Any]
"""A dict that holds only JSON's types, and so can be saved."""

FilePath: TypeAlias = str | os.PathLike[str]

__all__ = [
    "Array",
    "FilePath",
    "Json",
    "Kernels",
    "Label",
    "Levels",
    "Moment",
    "Numbers",
    "Priors",
    "Range",
    "Rating",
    "Tensor",
]
