"""Single-level methods on a task or on arrays. They hold no state of a run."""

from ...conf._clock import keep_time
from ...problems._highs import Solution, SparseMilp
from ...problems._linear import LinearModel, Rows, grain
from .box import Array, Box
from .derivatives import STENCIL, Derivatives
from .evolutionary.evolution import Evolution, Population, pulled_inside, spread
from .evolutionary.genetic import Genetic, survivors
from .evolutionary.strategy import Strategy, population_size
from .extent import Extent, chase
from .lattice import assignments, count, descend_mixed, enumerable, walk
from .local_solver import LocalSolver, SQPFollower, find_feasible
from .milp import Milp
from .optima import (
    BESIDE,
    SAME_REPLY,
    apart,
    best_of,
    best_replies,
    distinct,
    variation_of,
)
from .optimality import Optimality, follower_step
from .precision import Precision
from .programme import Programme, excess, row_norms, unit_rows
from .qp import FAR, solve_qp
from .refinement import Refined, Refinement, averaged
from .sampling import farthest_from, farthest_points, spread_out
from .simplex import Simplex, nelder_mead_step
from .smooth import expand, minimise
from .stencil import Stencil, fits, heights, read_planes
from .steps import ACCEPTED, Merit, both_sides, heads_for, next_radius, one_side
from .task import FEASIBLE, Follower, Point, Task, Tasks, Values, follower_scale, rank
