"""All that a leader or a follower may use of a run. Each name here is public."""

from ...conf._checks import Checked, Count, Natural, NonNegative, Positive, Share, UnfitError
from ...surrogates._mappings import Guess
from .._evaluation.budget import Budget
from .._evaluation.features import Feature
from .._models.candidates import Candidates
from .._models.emulator import Emulator
from .._models.management import Management, Replies
from .._models.neighbourhood import Neighbourhood
from .._models.slopes import Slopes
from .._numerics import Precision
from .._records.archive import Record
from .._records.result import Status
from .._replies.rules import Rules
from .feasibility import restore_feasibility
from .search import Leader, Reply, Search
