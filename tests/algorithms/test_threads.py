from threadpoolctl import threadpool_info, threadpool_limits

from phipsi.algorithms import Budget, Evaluated, solve
from phipsi.problems import Level, Problem, get_problem


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_the_number_of_blas_threads_does_not_change_a_run():
    def points(threads):
        events = []
        with threadpool_limits(threads):
            budget = Budget(evaluations=3000)
            solve(get_problem("tp5"), seed=0, budget=budget, callbacks=[events.append])
        # Row by row, since where a batch is split into events depends on the clock.
        return [z for e in events if isinstance(e, Evaluated) for z in e.points.tolist()]

    assert points(1) == points(2)


def test_a_users_functions_keep_their_threads():
    seen = set()
    level = Level(lambda x, y: seen.update(blas_threads()) or 0.0, [(0, 1)])
    with threadpool_limits(2):
        solve(Problem(level, level), budget=Budget(evaluations=6))
        assert seen == blas_threads() == {2}
