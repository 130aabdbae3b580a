"""The public way to add a model, kernel, kind of record, report section or agency. See docs/adding-a-model.md."""

from rekka.inference.predictive import Comparison
from rekka.kernels.jit import inner, kernel, linked
from rekka.likelihoods.op import KernelOp
from rekka.models.base.coefficients import coefficients
from rekka.models.base.covariates import At
from rekka.models.base.design import Design
from rekka.models.base.fit import Fit
from rekka.models.base.groups import Grouped
from rekka.models.base.model import Model
from rekka.models.base.priors import positive
from rekka.models.base.problem import Problem
from rekka.models.base.protocols import AdvancingProcess, LifeDistribution, MemorylessProcess, RatingProcess
from rekka.models.lifetimes.data import LifetimeData
from rekka.models.lifetimes.fit import LifetimeFit
from rekka.models.ratings.fit import RatingFit
from rekka.models.ratings.model import RatingModel
from rekka.models.ratings.pairs import PairData
from rekka.records.base import Records, makes_records
from rekka.report.blocks import Picture, Section, Table
from rekka.report.registry import inherited_sections, report_headline, report_sections
from rekka.tables.agencies import items
from rekka.tables.agencies.agency import Agency, Assumption, ConditionClasses, Format, LegalIntervals
from rekka.tables.agencies.budgeting import Budgeting, StartingTreatment
from rekka.tables.cells import numbers, require

__all__ = [
    "AdvancingProcess",
    "Agency",
    "Assumption",
    "At",
    "Budgeting",
    "Comparison",
    "ConditionClasses",
    "Design",
    "Fit",
    "Format",
    "Grouped",
    "KernelOp",
    "LegalIntervals",
    "LifeDistribution",
    "LifetimeData",
    "LifetimeFit",
    "MemorylessProcess",
    "Model",
    "PairData",
    "Picture",
    "Problem",
    "RatingFit",
    "RatingModel",
    "RatingProcess",
    "Records",
    "Section",
    "StartingTreatment",
    "Table",
    "coefficients",
    "inherited_sections",
    "inner",
    "items",
    "kernel",
    "linked",
    "makes_records",
    "numbers",
    "positive",
    "report_headline",
    "report_sections",
    "require",
]
