"""How long a task should be.

Short tasks share the work evenly, and little is lost when a worker dies. But the driver spends some
milliseconds on every task, so tasks of a few seconds cannot keep thousands of cores busy.
A plan is cut into short tasks, whatever the cluster. On a larger cluster, the driver joins
neighbouring scans as it submits them. No result depends on either choice.
"""

import math

#: A plan has this many tasks, unless they would be shorter or longer than the seconds below.
_TASKS = 1000
SHORTEST_TASK, LONGEST_TASK = 0.5, 7.0
#: The driver's seconds that are allowed for each task. It needs about a quarter of that. The rest
#: is a margin, because tasks that start together also end together, and then wait for the driver.
_DRIVER_SECONDS = 0.012
#: A job that expires loses half a task on each thread. So a walltime must hold this many tasks.
_TASKS_PER_WALLTIME = 20
#: The most seconds of a joined scan, however long the walltime is.
_LONGEST_JOINED_SCAN = 120.0
#: The most bytes of a joined scan's result. Above this size, the driver's time for a task grows
#: with the task's result, so joining would gain nothing.
LARGEST_JOINED_RESULT = 2**20


def task_seconds(total: float) -> float:
    """Return the seconds of each task of a plan whose work takes `total` seconds on one core."""
    return min(max(total / _TASKS, SHORTEST_TASK), LONGEST_TASK)


def joined_scan_seconds(threads: int, seconds_left: float, walltime: float) -> float:
    """Return the seconds up to which the next scans should be joined into one task.

    A task should last while the driver serves every other thread once. Towards the end, such tasks
    would leave threads idle while the last ones finish. So the length t is also at most the time
    that the driver needs for the remaining `seconds_left / t` tasks, which gives the square root.
    `seconds_left` is the work that is not submitted yet, on one core.
    """
    return min(
        threads * _DRIVER_SECONDS,
        math.sqrt(max(seconds_left, 0) * _DRIVER_SECONDS),
        walltime / _TASKS_PER_WALLTIME,
        _LONGEST_JOINED_SCAN,
    )
