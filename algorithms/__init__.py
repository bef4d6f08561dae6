"""The common loop, its parts, and the referee that has the last word on every answer."""

from ._archive import Record
from ._box import Box
from ._budget import Budget
from ._calls import EvaluationError
from ._events import Evaluated, Event, Finished, Refitted, Started
from ._parts import Follower, Leader
from ._result import Evaluations, Front, Improved, RawAnswer, Result, Status
from ._search import Search
from ._solve import solve
from ._sqp import SQPFollower
from ._tally import Tally
from ._task import Point, Task
from ._verify import Verdict, verify
from .followers._de import DEFollower
from .followers._genetic import GeneticFollower
from .followers._kkt import KKTFollower
from .followers._lemke import LemkeFollower
from .followers._lp import LPFollower
from .followers._tracking import TrackingFollower
from .leaders._de import DELeader
from .leaders._eda import EDALeader
from .leaders._genetic import GeneticLeader
from .leaders._hybrid import HybridDELeader
from .leaders._moead import MOEADLeader
from .leaders._nsga2 import NSGA2Leader
from .leaders._reduced import ReducedLeader
from .leaders._trust import TrustLeader

__all__ = [
    "Box",
    "Budget",
    "DEFollower",
    "DELeader",
    "EDALeader",
    "Evaluated",
    "EvaluationError",
    "Evaluations",
    "Event",
    "Finished",
    "Follower",
    "Front",
    "GeneticFollower",
    "GeneticLeader",
    "HybridDELeader",
    "Improved",
    "KKTFollower",
    "LPFollower",
    "Leader",
    "LemkeFollower",
    "MOEADLeader",
    "NSGA2Leader",
    "Point",
    "RawAnswer",
    "Record",
    "ReducedLeader",
    "Refitted",
    "Result",
    "SQPFollower",
    "Search",
    "Started",
    "Status",
    "Tally",
    "Task",
    "TrackingFollower",
    "TrustLeader",
    "Verdict",
    "solve",
    "verify",
]
