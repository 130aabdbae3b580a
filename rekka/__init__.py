"""Deterioration forecasts and maintenance decisions from infrastructure inspection records."""

from typing import TYPE_CHECKING

from rekka._lazy import lazy_names
from rekka._version import __version__  # noqa: F401

if TYPE_CHECKING:
    from rekka import datasets as datasets
    from rekka import likelihoods as likelihoods
    from rekka import plots as plots
    from rekka.decisions.life_cycle import LifeCycleCost as LifeCycleCost
    from rekka.decisions.life_cycle import RepairCosts as RepairCosts
    from rekka.decisions.light_risk import LightRisk as LightRisk
    from rekka.decisions.lighting import LightingCosts as LightingCosts
    from rekka.decisions.lighting import LightingPlan as LightingPlan
    from rekka.decisions.lighting import LightingSystem as LightingSystem
    from rekka.decisions.patrols import patrol_intervals as patrol_intervals
    from rekka.decisions.patrols import patrol_risk as patrol_risk
    from rekka.decisions.patrols import patrol_routes as patrol_routes
    from rekka.decisions.replacement import Replacement as Replacement
    from rekka.decisions.replacement import ReplacementCosts as ReplacementCosts
    from rekka.errors import ConvergenceWarning as ConvergenceWarning
    from rekka.errors import DataError as DataError
    from rekka.errors import DataWarning as DataWarning
    from rekka.errors import InfeasibleError as InfeasibleError
    from rekka.errors import NoEstimateError as NoEstimateError
    from rekka.errors import PriorWarning as PriorWarning
    from rekka.errors import RekkaWarning as RekkaWarning
    from rekka.inference.comparison import compare as compare
    from rekka.inference.summary import bands as bands
    from rekka.models.backtest import Backtest as Backtest
    from rekka.models.backtest import backtest as backtest
    from rekka.models.continuous import ContinuousHazard as ContinuousHazard
    from rekka.models.continuous_fit import ContinuousFit as ContinuousFit
    from rekka.models.copula_markov import CopulaMarkovHazard as CopulaMarkovHazard
    from rekka.models.copula_markov_fit import CopulaMarkovFit as CopulaMarkovFit
    from rekka.models.correspondences import correspondences as correspondences
    from rekka.models.correspondences import rank_correspondences as rank_correspondences
    from rekka.models.hidden_markov import HiddenMarkovHazard as HiddenMarkovHazard
    from rekka.models.hidden_markov_fit import HiddenMarkovFit as HiddenMarkovFit
    from rekka.models.illuminance import SpatialIlluminance as SpatialIlluminance
    from rekka.models.illuminance_fit import IlluminanceFit as IlluminanceFit
    from rekka.models.many import fit_many as fit_many
    from rekka.models.markov import MarkovHazard as MarkovHazard
    from rekka.models.markov_fit import MarkovFit as MarkovFit
    from rekka.models.mixed_markov import MixedMarkovHazard as MixedMarkovHazard
    from rekka.models.mixed_markov_fit import MixedMarkovFit as MixedMarkovFit
    from rekka.models.mixed_weibull import MixedWeibullHazard as MixedWeibullHazard
    from rekka.models.mixed_weibull_fit import MixedWeibullFit as MixedWeibullFit
    from rekka.models.parts.fit import Fit as Fit
    from rekka.models.parts.loading import load as load
    from rekka.models.poisson import Poisson as Poisson
    from rekka.models.poisson import PoissonGamma as PoissonGamma
    from rekka.models.poisson_fit import PoissonFit as PoissonFit
    from rekka.models.search import search_covariates as search_covariates
    from rekka.models.weibull import WeibullHazard as WeibullHazard
    from rekka.models.weibull_fit import WeibullFit as WeibullFit
    from rekka.records.counts import Counts as Counts
    from rekka.records.inspections import Inspections as Inspections
    from rekka.records.lifetimes import Lifetimes as Lifetimes
    from rekka.records.measurements import Measurements as Measurements
    from rekka.records.scale import FormerScale as FormerScale
    from rekka.records.surveys import Surveys as Surveys
    from rekka.records.tunnel import Tunnel as Tunnel
    from rekka.report.decision import Decision as Decision
    from rekka.report.page import write_report as write_report
    from rekka.tables.nbi import read_nbi as read_nbi
    from rekka.tables.read import read_table as read_table
    from rekka.tables.wide import from_wide as from_wide
    from rekka.tables.write import write_table as write_table

__getattr__, __dir__, __all__ = lazy_names(__name__, __file__)
