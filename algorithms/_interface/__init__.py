"""All that a leader or a follower may use of a run. Each name here is public."""

from ...conf._checks import Checked, Count, Natural, NonNegative, Positive, Share, UnfitError
from ...surrogates._mappings import Guess
from .._evaluation.budget import Budget
from .._evaluation.features import Feature
from .._numerics import Precision
from .._records.archive import Record
from .._records.result import Status
from .._replies.emulator import Emulator
from .._replies.models import Neighbourhood
from .feasibility import restore_feasibility
from .search import Leader, Reply, Search
