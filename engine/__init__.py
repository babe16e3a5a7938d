"""The perturbed utility route choice equilibrium and its sensitivities. Needs NumPy and SciPy only.

The names exported here are the public API; ``docs/python.md`` describes them.
"""

from .analysis.accuracy import Accuracy
from .analysis.change import Change
from .analysis.focused_answer import Approximation
from .analysis.prediction import Prediction
from .analysis.select_link import SelectLink
from .analysis.skims import Skims
from .analysis.uncertainty import Uncertainty
from .analysis.validation import Standard, Validation
from .design.optimisation import Best, optimise
from .equilibrium import Equilibrium, solve
from .errors import Cancelled, InputError, NotConvergedError, NotConvergedWarning
from .fitting.calibration import Calibration, calibrate
from .fitting.gravity_model import gravity, grow_demand
from .fitting.matrix_estimation import Estimation, estimate_demand
from .model.counts import Counts
from .model.demand import Demand, TravelClass
from .model.network import Network
from .model.scenario import DemandChange, LinkChange, NewRoad, Scenario
from .model.site import Site, SiteAccess
from .model.turns import Turns
from .settings import Settings

__all__ = [
    "Accuracy",
    "Approximation",
    "Best",
    "Calibration",
    "Cancelled",
    "Change",
    "Counts",
    "Demand",
    "DemandChange",
    "Equilibrium",
    "Estimation",
    "InputError",
    "LinkChange",
    "Network",
    "NewRoad",
    "NotConvergedError",
    "NotConvergedWarning",
    "Prediction",
    "Scenario",
    "SelectLink",
    "Settings",
    "Site",
    "SiteAccess",
    "Skims",
    "Standard",
    "TravelClass",
    "Turns",
    "Uncertainty",
    "Validation",
    "calibrate",
    "estimate_demand",
    "gravity",
    "grow_demand",
    "optimise",
    "solve",
]
