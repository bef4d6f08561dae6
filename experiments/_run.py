"""The commands `resume` and `rerun`, and the summary with which a single run ends."""

from ..algorithms import Result, Status
from ..problems import Problem
from ._console import describe, progress, short, show
from ._exit import Exit
from ._repeat import rerun, resume_stored
from ._tracker import Tracker
from ._tracking import Tracking


def resume(name: str, settings: Tracking, *, accept_changes: bool) -> Exit:
    tracker, problem, result = resume_stored(settings, name, None, accept_changes, [progress()])
    if problem is None or result is None:
        print("The run has finished, and the store has all of it.")
        return Exit.SUCCESS
    if tracker.run_id is None:  # it was stopped while it checked the log
        raise KeyboardInterrupt
    return conclude(problem, result, tracker)


def repeat(name: str, settings: Tracking) -> Exit:
    outcome = rerun(name, uri=settings.uri, folder=settings.folder, callbacks=[progress()])
    if outcome.result.status is Status.INTERRUPTED:
        raise KeyboardInterrupt
    count = outcome.result.evaluations.total
    print(
        f"Matched: the answer and all {count:,} evaluations."
        if outcome.matched
        else "Did not match:"
    )
    for difference in outcome.differences:
        print(f"  {difference}")
    print("The environment differs:" if outcome.environment else "The environment is the same.")
    for difference in outcome.environment:
        print(f"  {difference}")
    print(f"The repeat is the run {outcome.run_id}.")
    return Exit.SUCCESS if outcome.matched else Exit.FAILURE


def conclude(problem: Problem, result: Result, tracker: Tracker) -> Exit:
    show(describe(problem, result))
    interrupted, options = result.status is Status.INTERRUPTED, tracker._settings.options
    if tracker.path:
        command = f"resume {tracker.run_id}" if interrupted or tracker.trouble else "ui"
        show({"files": str(short(tracker.path)), "next": f"phipsi {command}{options}"})
    if interrupted:
        return Exit.INTERRUPTED
    return Exit.SUCCESS if result.success and not tracker.trouble else Exit.FAILURE
