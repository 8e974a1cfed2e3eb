"""Timing many jobs in interleaved rounds, so that drift and noise fall on all of them alike."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Generic, TypeVar

import numpy as np

Job = TypeVar("Job")
Clock = Callable[[], float]

PLANNED_ROUNDS = 7
FEWEST_ROUNDS = 2
STABLE_AFTER_ROUNDS = 6
STABLE_GAP = 0.01
NOISY_SPREAD = 0.10
VISIT_SECONDS = 0.002


def time_warm(run_once: Callable[[], float]) -> float:
    """The median of a few calls that each return their seconds, after warming the caches."""
    first = run_once()
    if first > 5 * VISIT_SECONDS:
        return min(run_once(), run_once())
    count = int(np.clip(VISIT_SECONDS / max(run_once(), 1e-9), 3, 9))
    return float(np.median([run_once() for _ in range(count)]))


def typical(rounds: Sequence[float]) -> float:
    """The lower quartile: other processes only ever add time, but the minimum is luck."""
    return float(np.quantile(rounds, 0.25))


class Rounds(Generic[Job]):
    """Visits jobs again and again, until their times are stable or the budget is spent.

    `visit` returns a job's seconds, or None to drop the job.
    """

    def __init__(
        self,
        visit: Callable[[Job], float | None],
        budget_seconds: float,
        report: Callable[[float], None],
        clock: Clock = time.perf_counter,
    ) -> None:
        self.seconds: dict[Job, list[float]] = {}
        self._visit, self._budget, self._report, self._clock = visit, budget_seconds, report, clock
        self._start = clock()
        self._reported = 0.0

    def admit(self, groups: Iterable[Sequence[Job]], fewest: int, most: int) -> None:
        """The first round: take as many groups of jobs as leave time for the planned rounds."""
        visiting = 0.0
        for count, group in enumerate(groups, start=1):
            before = self._clock()
            for job in group:
                self.seconds[job] = []
                self._time(job)
            visiting += self._clock() - before
            needed = self._clock() - self._start + (PLANNED_ROUNDS - 1) * visiting
            if count >= most or (count >= fewest and needed >= self._budget):
                return

    def repeat(self, seed: int = 0) -> None:
        """The other rounds, each in a new order."""
        random = np.random.default_rng(seed)
        done = 1
        while self.seconds and not (done >= STABLE_AFTER_ROUNDS and self._stable()):
            jobs = list(self.seconds)
            for index in random.permutation(len(jobs)):
                if done >= FEWEST_ROUNDS and self._spent() >= 1:
                    return
                self._time(jobs[index])
            done += 1

    def _time(self, job: Job) -> None:
        seconds = self._visit(job)
        if seconds is None:
            del self.seconds[job]
        else:
            self.seconds[job].append(seconds)
        if (spent := min(self._spent(), 1.0)) >= self._reported + 0.01:
            self._reported = spent
            self._report(spent)

    def _spent(self) -> float:
        return (self._clock() - self._start) / self._budget

    def _stable(self) -> bool:
        """Whether the earlier and the later rounds agree."""
        gaps = [
            abs(typical(each[: len(each) // 2]) / typical(each[len(each) // 2 :]) - 1)
            for each in self.seconds.values()
        ]
        return bool(np.mean(gaps) < STABLE_GAP)


def spread(all_rounds: Iterable[Sequence[float]]) -> float:
    """The typical distance between a job's lower and upper quartile, as a share of its time."""
    return float(np.median([np.quantile(each, 0.75) / typical(each) - 1 for each in all_rounds]))


def noise_warning(spread: float) -> str | None:
    if spread <= NOISY_SPREAD:
        return None
    return (
        f"The machine was noisy: repeated timings differ by {spread:.0%}. Stop other work and "
        "measure again, or use fewer threads or a larger budget."
    )
