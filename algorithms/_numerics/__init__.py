"""Single-level methods on a task or on arrays. They hold no state of a run."""

from .box import Array, Box
from .derivatives import STENCIL, Derivatives, differentiate, in_box
from .descent import Descent, find_feasible, zoom_in
from .evolution import Evolution, Population, evolve, pulled_inside, spread
from .expansion import Couplings, Expansion
from .genetic import Genetic, survivors
from .lattice import FEW, MIXED, assignments, count, enumerable, solve_mixed, walk
from .milp import linear_optimum
from .newton import Ending, Newton
from .optima import BESIDE, SAME_REPLY, apart, best_replies, distinct, spread_out, variation_of
from .programme import Programme, unit_rows
from .qp import FAR, solve_qp
from .scans import scan_from
from .simplex import Simplex, nelder_mead_step
from .sqp import SQPFollower
from .stencil import Stencil
from .tangent import Tangents
from .task import FEASIBLE, Follower, Point, Task, Tasks, Values, follower_scale, rank
