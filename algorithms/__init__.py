"""The common loop, its parts, and the referee that has the last word on every answer."""

from ..conf._checks import Checked, Count, Natural, NonNegative, Positive, Share, UnfitError
from ._concepts.own import Situation, SolutionConcept
from ._evaluation.budget import Budget
from ._evaluation.calls import EvaluationError
from ._interface import (
    Candidates,
    Emulator,
    Feature,
    Guess,
    Leader,
    Management,
    Neighbourhood,
    Precision,
    Record,
    Replies,
    Reply,
    Rules,
    Search,
    Slopes,
    Status,
)
from ._interface.feasibility import restore_feasibility
from ._numerics.box import Box
from ._numerics.local_solver import SQPFollower
from ._numerics.programme import Programme
from ._numerics.task import Follower, Point, Task, Tasks, Values
from ._records.events import Evaluated, Event, Finished, Guessed, Noted, Refitted, Started
from ._records.result import Evaluations, Front, Improved, RawAnswer, Result
from ._records.tally import Tally
from ._referee.verify import Verdict, verify
from ._run.follower_front import FollowerFront, follower_front
from ._run.optimizer import Optimizer
from ._run.solve import solve
from ._run.told import Request
from .followers._cma import CMAFollower
from .followers._de import DEFollower
from .followers._genetic import GeneticFollower
from .followers._kkt import KKTFollower
from .followers._lemke import LemkeFollower
from .followers._lp import LPFollower
from .followers._nsga2 import NSGA2Follower
from .followers._tchebycheff import TchebycheffFollower
from .followers._tracking import TrackingFollower
from .leaders._applied.leader import AppliedLeader
from .leaders._cma import CMALeader
from .leaders._de import DELeader
from .leaders._eda import EDALeader
from .leaders._expensive.leader import ExpensiveLeader
from .leaders._function import FunctionLeader
from .leaders._genetic import GeneticLeader
from .leaders._hybrid import HybridDELeader
from .leaders._nested_scipy import nested_scipy
from .leaders._pareto.gde3 import GDE3Leader
from .leaders._pareto.moead import MOEADLeader
from .leaders._pareto.nsga2 import NestedNSGA2Leader, NSGA2Leader
from .leaders._reduced import ReducedLeader
from .leaders._trust.leader import TrustLeader
from .managements._audited import AuditedManagement
from .managements._bands import BandManagement

__all__ = [
    "AppliedLeader",
    "AuditedManagement",
    "BandManagement",
    "Box",
    "Budget",
    "CMAFollower",
    "CMALeader",
    "Candidates",
    "Checked",
    "Count",
    "DEFollower",
    "DELeader",
    "EDALeader",
    "Emulator",
    "Evaluated",
    "EvaluationError",
    "Evaluations",
    "Event",
    "ExpensiveLeader",
    "Feature",
    "Finished",
    "Follower",
    "FollowerFront",
    "Front",
    "FunctionLeader",
    "GDE3Leader",
    "GeneticFollower",
    "GeneticLeader",
    "Guess",
    "Guessed",
    "HybridDELeader",
    "Improved",
    "KKTFollower",
    "LPFollower",
    "Leader",
    "LemkeFollower",
    "MOEADLeader",
    "Management",
    "NSGA2Follower",
    "NSGA2Leader",
    "Natural",
    "Neighbourhood",
    "NestedNSGA2Leader",
    "NonNegative",
    "Noted",
    "Optimizer",
    "Point",
    "Positive",
    "Precision",
    "Programme",
    "RawAnswer",
    "Record",
    "ReducedLeader",
    "Refitted",
    "Replies",
    "Reply",
    "Request",
    "Result",
    "Rules",
    "SQPFollower",
    "Search",
    "Share",
    "Situation",
    "Slopes",
    "SolutionConcept",
    "Started",
    "Status",
    "Tally",
    "Task",
    "Tasks",
    "TchebycheffFollower",
    "TrackingFollower",
    "TrustLeader",
    "UnfitError",
    "Values",
    "Verdict",
    "follower_front",
    "nested_scipy",
    "restore_feasibility",
    "solve",
    "verify",
]
