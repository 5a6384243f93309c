"""Parts of a plan to search again while the rest stays roughly as it is."""

from collections import Counter
from random import Random

from railcap.capacity.terminal.model import Hold, Scope
from railcap.capacity.terminal.problem import ARRIVAL, Problem, Timed


def neighbourhood(problem: Problem, timed: Timed, size: float, random: Random) -> Scope:
    """Lets go of a few services, with their platforms, or of a stretch of the period.

    `size`, from 0 to 1, is roughly the share of the events that may move freely.
    """
    homes = timed.platforms
    by_service = random.random() < (0.7 if problem.regular else 0.4)
    count = min(len(homes), max(2, round(size * len(homes))))
    loose = set(random.sample(problem.services, count if by_service else 0))
    stretch = 0.0 if by_service else size
    reach = size * random.choice((0.1, 0.2, 0.4))
    # The model's period has a first and a last moment, so the plan is cut at a new place each time.
    cut, opening = random.random(), random.uniform(0, 1 - stretch)
    shares = [(time_s / timed.period_s - cut) % 1 for time_s in timed.times_s]

    holds = {}
    seen: Counter[tuple[int, int]] = Counter()
    for share, call in sorted(zip(shares, timed.calls, strict=True)):
        key = (call.kind, call.service, seen[call.kind, call.service])
        seen[call.kind, call.service] += 1
        host = homes.index(call.platform)
        if opening <= share < opening + stretch:
            holds[key] = Hold(opening - reach, opening + stretch + reach, None)
        elif not loose & {call.service, host}:
            holds[key] = Hold(share - reach, share + reach, host if call.kind == ARRIVAL else None)
    taken = {homes[service] for service in problem.services if service not in loose}
    choices = tuple(
        tuple(p for p in problem.choices[k] if p not in taken) if k in loose else (homes[k],)
        for k in problem.services
    )
    return Scope(choices, holds)
