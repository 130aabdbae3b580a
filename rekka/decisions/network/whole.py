"""`together`: the components of an asset, planned as one."""

import functools
import operator
from collections.abc import Iterable

from rekka.decisions.network.assets.deadlines import Deadline
from rekka.decisions.network.assets.kind import Kind, KindOptions
from rekka.decisions.network.assets.methods import InspectionMethod, method_list
from rekka.decisions.network.assets.starting import in_unit
from rekka.decisions.network.assets.treatments import Treatments, treatment_list
from rekka.decisions.network.network import Network
from rekka.messages.errors import DataError, collected_warnings
from rekka.records.scale import several


def together(
    *networks: Network,
    setup_cost: float = 0,
    whole: Treatments | None = None,
    name: str = "bridge",
    deadlines: Iterable[Deadline] | None = None,
    least_gap: int | None = None,
    inspection_cost: float | None = None,
    inspections: Iterable[InspectionMethod] | None = None,
) -> Network:
    """The components of the same assets as one network of whole assets, such as bridges.

    In a year, an asset gets at most one treatment on each part, or one of the ``whole``. Its rating, for targets and
    deadlines, is its lowest. The parts need the same scale, sizes and ``interval``. An asset that some part lacks is
    left out with a warning. Add other kinds of asset, such as culverts, with ``+``.

    Args:
        setup_cost: Per unit of size, for access and traffic control. It is paid once in a year with work on any part.
        whole: Treatments of the whole. Each one's effect goes by the lowest rating, and gives its result to every
            part. Its cost includes its own set-up.
        name: What the plan calls the whole.
        deadlines, least_gap, inspection_cost: As in `Network`. By default they are all the parts' deadlines, their
            longest gap, and the sum of their inspections' costs.
        inspections: As in `Network`; by default the parts'. Each rates all the parts, and is paid for once.

    Examples:
        >>> import numpy as np, pandas as pd, rekka
        >>> fit = rekka.MarkovHazard().with_parameters(beta=np.log([[0.2], [0.1]]), scale=[3, 2, 1])
        >>> assets = pd.DataFrame({"deck": [1, 1, 3], "pier": [3, 1, 3]})
        >>> renew = rekka.Treatment("renew", cost=10, effect={1: 3})
        >>> parts = [rekka.Network(fit, assets, [renew], rating=name) for name in assets]
        >>> bridges = rekka.together(*parts, setup_cost=2, whole=[rekka.Treatment("replace", 18, {1: 3})])
        >>> bridges.plan(budget=30, horizon=5, seed=1).decide(assets).to_numpy().tolist()
        [['renew', ''], ['replace', 'replace'], ['', '']]
    """
    if not networks or not all(isinstance(each, Network) for each in networks):
        raise DataError("together takes one rekka.Network for each component, as separate arguments.")
    joint = functools.reduce(operator.add, networks)
    if any(kind.is_whole for kind in joint.kinds):
        raise DataError("A network of whole assets cannot be a part. Give together all the components at once.")
    if not isinstance(name, str) or not name.strip() or name in (part.name for part in joint.components):
        raise DataError(f"The whole needs a name that none of its parts has, not {name!r}.")
    own = [kind.options for kind in joint.kinds]
    if deadlines is None and any(each.deadlines is not None for each in own):
        deadlines = [deadline for each in own for deadline in each.deadlines or ()]
    of_whole = [] if whole is None or (isinstance(whole, list | tuple) and not whole) else treatment_list(whole)
    units = (part.options.size_unit for part in joint.components)
    size_unit = next(filter(None, units), None)
    options = KindOptions(
        deadlines=None if deadlines is None else several(deadlines),
        least_gap=max(each.least_gap or 1 for each in own) if least_gap is None else least_gap,
        inspection_cost=sum(each.inspection_cost for each in own) if inspection_cost is None else inspection_cost,
        setup_cost=setup_cost,
        whole=[in_unit(each, size_unit) for each in of_whole],
        inspections=method_list([x for each in own for x in each.inspections] if inspections is None else inspections),
    )
    with collected_warnings() as messages:
        kind = Kind(name, joint.components, options)
    outdated = {line for each in joint.kinds for line in each.warnings}
    return joint.with_kinds([kind], [*(line for line in joint.warnings if line not in outdated), *messages])
