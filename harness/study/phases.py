"""The course of a study: the user's designs, the search, the clean-up and the final estimate."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from simgym.core.errors import SimulationError
from simgym.core.intervals import mean_interval
from simgym.core.ledger import Ledger
from simgym.core.request import Request, Rewards, Steps
from simgym.core.streams import derive_seed
from simgym.core.types import Design
from simgym.harness.runner import Run
from simgym.harness.study.cleanup import FIRST_STAGES, CleanUp
from simgym.harness.study.plan import Leg
from simgym.harness.study.result import Guarantee, Result
from simgym.harness.study.simulator import Simulator
from simgym.solvers.agent import Agent
from simgym.solvers.race import race
from simgym.solvers.search import GeneratorAgent

MOST_BY_CLOCK = 5_000_000
"""The replications that a time limit alone allows: their history takes about a gigabyte."""

_SMALL_SHARE = 0.05  # of the budget: for the final estimate, and for a run-off
_FEWEST_CANDIDATES = 5
_ALWAYS_WHOLE, _MOSTLY_WHOLE = 10, 100  # sizes of space that a guarantee covers entirely
_QUICKEST = 2e-4  # seconds a replication, solver included, until that has been measured
_SCOUTS = 200  # designs tried, at most, to find some that do not fail


@dataclass(frozen=True)
class Settings:
    """The checked arguments of `optimize` that shape a study. One limit at least is finite."""

    budget: float
    time_limit: float
    seed: int
    delta: float | None
    confidence: float
    initial: tuple[Design, ...]


class Study:
    """Runs the phases, each on streams and a ledger of its own."""

    def __init__(self, simulator: Simulator, agent: Agent, settings: Settings) -> None:
        self.simulator, self.settings, self.plan = simulator, settings, simulator.plan
        self.trace: list[tuple[float, Design]] = []
        self._agent, self._save, self._space = agent, simulator.save_plan, simulator.space
        self._rng = np.random.default_rng(derive_seed(settings.seed, "study"))
        self._sample = [*settings.initial, *self._space.sample(32, self._rng)]
        self._cost = partial(_cost_in, Ledger(simulator, 1, 0))
        self._unit = float(np.mean([self._cost(design) for design in self._sample]))
        self.budget = settings.budget
        if math.isinf(self.budget):
            self.budget = min(MOST_BY_CLOCK * self._unit, 1e12)
        self._ledgers: list[Ledger] = []
        self._picks: list[Design] = []  # each phase's choice, the latest first
        self._clean_up: CleanUp | None = None
        self._stop_reason, self._limits = "budget", repr(settings)
        self._replay = self._limits in self.plan.finished  # then nothing more may be simulated
        simulator.end = settings.time_limit

    @property
    def spent(self) -> float:
        """What all phases have taken from the budget."""
        return min(sum(ledger.spent for ledger in self._ledgers), self.budget)

    def run(self) -> Result:
        """Run the study until its end or Ctrl-C, and return what it found."""
        try:
            self._run_phases()
            if not self._replay and math.isfinite(self.settings.time_limit):
                self.plan.finished.append(self._limits)
        except KeyboardInterrupt:
            self.simulator.interrupted = True
        finally:
            self._save()
        self.simulator.warn_if_unseeded()
        return self._result()

    def _run_phases(self) -> None:
        settings, budget = self.settings, self.budget
        reserve = self._reserve(budget)
        if settings.delta is not None:
            certain = 0 if math.isinf(settings.budget) else 0.75 * budget
            share = 0.2 if self._covers_space(certain) else 0.5
        else:
            share = 1 - _SMALL_SHARE * (2 if settings.initial else 1)
        searching = min(self._whole(share * budget), budget - reserve)
        seconds = min(share, 0.9) * settings.time_limit
        self._try_initial(searching, seconds / 4)
        self._scout(searching - self.spent, seconds)
        self._search(searching - self.spent, seconds)

        rest, by_clock = budget - self.spent, self._affordable()
        if by_clock < rest:
            rest, self._stop_reason = by_clock, "time_limit"
            reserve = self._reserve(rest if settings.delta else 10 * rest, rest)
        end = self.spent + rest
        seconds = (1 - _SMALL_SHARE) * settings.time_limit
        if settings.delta is not None:
            self._guarantee(settings.delta, end - reserve, seconds)
        if not (self._clean_up and self._clean_up.best):
            most = end if self._clean_up else self.spent + _SMALL_SHARE * end
            self._run_off(min(most, end - reserve) - self.spent, seconds)
        self._estimate(min(end - self.spent, max(reserve, 100 * self._cost(self._leader()))))
        if self._clean_up and self._clean_up.met:
            self._stop_reason = "guarantee"
        elif self._stop_reason == "solver" and self.spent > 0.9 * budget:
            self._stop_reason = "budget"

    def _reserve(self, budget: float, most: float | None = None) -> float:
        """Return what to keep for the final estimate: a twentieth, or more of a small budget."""
        dearest, most = max(map(self._cost, self._sample)), budget if most is None else most
        if most <= 2 * self._unit:
            return most
        wanted = max(_SMALL_SHARE * budget, min(10 * dearest, most / 5), 2 * dearest)
        return self._whole(min(wanted, max(most / 2, 2 * self._unit)))

    def _whole(self, budget: float) -> float:
        return budget if self.simulator.has_costs else math.floor(budget + 1e-6)

    def _covers_space(self, budget: float) -> bool:
        """Return whether a clean-up with this budget must cover every design."""
        size = self._space.size
        roomy = size <= _MOSTLY_WHOLE and 2 * FIRST_STAGES[0] * size * self._unit <= budget
        return size <= _ALWAYS_WHOLE or roomy

    def _try_initial(self, budget: float, seconds: float) -> None:
        if designs := self.settings.initial:
            each = int(np.clip(0.1 * budget / sum(map(self._cost, designs)), 1, 10))
            self._serve(self._begin("initial", budget, seconds), Request(designs, each, True))
            self._note(self._leader())

    def _scout(self, budget: float, seconds: float) -> None:
        """Learn the scale of the outputs, so that a solver sees a failure as a bad result."""
        if self.simulator.skip:
            ledger = self._begin("scouting", budget, seconds)
            for design in self._space.sample(_SCOUTS, self._rng):
                if self.simulator.history.standing().counts.sum() >= 3:
                    break
                self._serve(ledger, Request([design]))
            self._leader()

    def _search(self, budget: float, seconds: float) -> None:
        """Replay the legs of the plan, and add more while budget and time are left."""
        settings, legs, left, run = self.settings, self.plan.legs, budget, None
        for number in itertools.count():
            if left <= max(budget / 10, 0):
                return
            if number == len(legs):
                size = self._next_leg(left, seconds)
                if size <= 0 or (run and self._is_idle(run, legs[-1])):
                    return
                if run and self.simulator.cut:
                    legs[-1].cut = run.ledger.spent
                legs.append(Leg(size))
                self._save()
            leg, seed = legs[number], settings.seed
            self._enter("search", seconds, None if number else leg.budget)
            starts = [*self._picks, *settings.initial]
            seed = derive_seed(seed, "leg", number) if number else seed
            run = Run(self._agent, self.simulator, leg.budget, seed, self._sound(starts))
            run.ledger.budget = allowed = min(leg.budget if leg.cut is None else leg.cut, left)
            self._play(run)
            left -= run.ledger.spent if self.simulator.cut else allowed
            self._stop_reason = "time_limit" if self.simulator.cut else run.stop_reason or "budget"

    def _is_idle(self, run: Run, leg: Leg) -> bool:
        """Return whether time is left only because the solver has no use for it."""
        if math.isinf(self.settings.time_limit):
            return False
        return not run.ledger.spent or (
            not self.simulator.cut and run.ledger.spent < leg.budget / 2
        )

    def _next_leg(self, left: float, seconds: float) -> float:
        """Return the budget of a new leg: all that is left, or what the time seems to buy."""
        remaining = seconds - self.plan.elapsed
        if self._limits in self.plan.affordable or (self.plan.legs and remaining < seconds / 4):
            return 0
        if not self.plan.legs:
            return self._whole(min(left, seconds / _QUICKEST * self._unit))
        by_clock = math.inf if math.isinf(seconds) else 0.9 * self._rate() * remaining
        return self._whole(min(0.9 * left, by_clock))  # The rest is for the run-off between legs.

    def _rate(self) -> float:
        """Return the budget spent in a second, so far."""
        first = self._unit if self.simulator.warm_up else 0
        return max(self.spent - first, 0) / max(self.plan.elapsed - self.simulator.warm_up, 1e-3)

    def _affordable(self) -> float:
        """Return the budget that the time after the search will buy."""
        limit, decided = self.settings.time_limit, self.plan.affordable
        if math.isinf(limit):
            return math.inf
        if self._limits not in decided:
            budget = 0.9 * self._rate() * (limit - self.plan.elapsed)
            decided[self._limits] = self._whole(max(budget, 2 * self._cost(self._leader())))
            self._save()
        return decided[self._limits]

    def _guarantee(self, delta: float, end: float, seconds: float) -> None:
        """Clean up until `end` is spent. A candidate that fails voids the attempt."""
        simulator, budget = self.simulator, end - self.spent
        ledger, whole = self._begin("clean-up", budget, seconds), self._covers_space(budget)
        most = max(0, int(budget / self._unit / FIRST_STAGES[0]))
        everything = list(self._space) if whole or self._space.size <= most else []
        seen = set(self._ranking())
        if unseen := [design for design in self._sound(everything) if design not in seen]:
            self._serve(ledger, Request(unseen))
        while True:
            failures, ranking, leader = len(simulator.failed), self._ranking(most), self._leader()
            near = self._space.neighbours(leader, limit=2 * _FEWEST_CANDIDATES, rng=self._rng)
            first = self._sound([leader, *self.settings.initial])
            designs = self._sound([*first, *self._picks, *ranking, *everything])
            if len(designs) < _FEWEST_CANDIDATES:
                designs = self._sound([*designs, *near])
            required = len(designs) if whole else max(len(first), _FEWEST_CANDIDATES)
            costs = [self._cost(design) for design in designs]
            self._clean_up = CleanUp(designs, costs, required, delta, self.settings.confidence)
            self._drive(ledger, self._clean_up.run(ledger.left))
            if len(simulator.failed) == failures:
                break
        if best := self._clean_up.best:
            self._pick(best)

    def _run_off(self, budget: float, seconds: float) -> None:
        """Race the solver's choices and the user's designs, or the candidates of a clean-up."""
        rivals = set(self._clean_up.candidates if self._clean_up else self.settings.initial)
        ranked = [design for design in self._ranking() if design in rivals] if rivals else []
        designs = self._sound([*self._picks, *ranked])[: max(2, int(budget / self._unit / 8))]
        if len(designs) > 1 and budget >= sum(map(self._cost, designs)):
            self._enter("run-off", seconds)
            agent = GeneratorAgent(partial(race, designs=designs))
            seed = derive_seed(self.settings.seed, "run-off")
            self._play(Run(agent, self.simulator, budget, seed, designs))
        elif len(designs) > 1 and ranked:
            self._pick(next(design for design in self._ranking() if design in designs))

    def _estimate(self, budget: float) -> None:
        ledger = self._begin("estimate", budget, self.settings.time_limit)
        # In parts if the design may yet fail, so that some is left for the next best.
        part = budget / 4 if self.simulator.skip else budget
        while self._serve(
            ledger, Request([design := self._leader()], math.ceil(part / self._cost(design)) or 1)
        ):
            self._note(design)

    def _enter(self, phase: str, seconds: float, trial: float | None = None) -> None:
        """Begin a phase that has until `seconds`; less, if it clearly cannot spend `trial`."""
        simulator, plan, limit = self.simulator, self.plan, self.settings.time_limit
        kept = 1 if phase == "estimate" else 3  # replications, for which time is kept back

        def halt() -> bool:
            now = plan.elapsed
            if now > min(seconds, limit - kept * simulator.seconds_each):
                return phase == "estimate" or simulator.arrived > 0 or now > limit
            busy = now - simulator.warm_up
            if trial and simulator.arrived > 2 and 0.05 * seconds < busy < 0.5 * seconds:
                return (simulator.arrived - 1) * self._unit / busy * seconds < 0.8 * trial
            return False

        simulator.phase, simulator.cut = phase, False
        simulator.halt = (lambda: self._replay) if math.isinf(limit) or self._replay else halt
        if plan.seconds:
            trial = None  # Replayed replications tell nothing of the speed.

    def _begin(self, phase: str, budget: float, seconds: float) -> Ledger:
        self._enter(phase, seconds)
        ledger = Ledger(self.simulator, 1, derive_seed(self.settings.seed, phase))
        ledger.budget = max(budget, 0)
        self._ledgers.append(ledger)
        return ledger

    def _serve(self, ledger: Ledger, request: Request) -> Rewards | None:
        """Return the rewards of a request, or None if it was cut short."""
        rewards = ledger.run(request)
        self._check_stop()
        return rewards if sum(map(len, rewards)) == request.counts.sum() else None

    def _drive(self, ledger: Ledger, steps: Steps[None]) -> None:
        """Serve a procedure until it ends, it is cut short, or a design fails."""
        failures = len(self.simulator.failed)
        try:
            request = next(steps)
            while (rewards := self._serve(ledger, request)) and len(
                self.simulator.failed
            ) == failures:
                request = steps.send(rewards)
        except StopIteration:
            return

    def _play(self, run: Run) -> None:
        self._ledgers.append(run.ledger)
        try:
            while run.advance():
                self._note(run.design)
        finally:
            if run.ledger.designs:
                self._pick(run.design)
        self._check_stop()

    def _check_stop(self) -> None:
        if self.simulator.interrupted:
            raise KeyboardInterrupt
        if self.simulator.cut:
            self._stop_reason = "time_limit"

    def _pick(self, design: Design) -> None:
        self._picks.insert(0, design)
        self._note(design)

    def _note(self, design: Design) -> None:
        if (not self.trace or self.trace[-1][1] != design) and self._sound([design]):
            self.trace.append((self.spent, design))

    def _sound(self, designs: Iterable[Design]) -> list[Design]:
        """Return the designs that have not failed, each once."""
        failed, levels = self.simulator.failed, self._space.levels
        return [d for d in dict.fromkeys(designs) if not failed or levels(d) not in failed]

    def _ranking(self, most: int | None = None) -> list[Design]:
        return self._space.designs(self.simulator.history.standing().levels[:most])

    def _leader(self) -> Design:
        """Return the design to recommend now."""
        simulator, picks = self.simulator, self._sound(self._picks)
        if simulator.failed:
            picks = [design for design in picks if len(simulator.history.outputs_of(design))]
        leaders: Sequence[Design] = picks or self._ranking(1)
        if simulator.failed and not leaders:
            first = next(iter(simulator.failed.values()))
            raise SimulationError(f"every design that was tried has failed; first, {first}")
        return (leaders or self._sample)[0]

    def _result(self) -> Result:
        simulator, settings, design = self.simulator, self.settings, self._leader()
        self._note(design)
        fresh = simulator.history.outputs_of(design, ["estimate"])
        mean, interval = mean_interval(fresh, settings.confidence)
        if not len(fresh):
            mean = mean_interval(simulator.history.outputs_of(design))[0]
        return Result(
            design,
            self._space.as_dict(design),
            mean,
            interval,
            settings.confidence,
            len(fresh),
            self.spent,
            None if settings.delta is None else self._claim(design, settings.delta),
            "interrupted" if simulator.interrupted else self._stop_reason,
            {self._space.design(levels): text for levels, text in simulator.failed.items()},
            simulator.history,
            tuple(self.trace),
            self._space,
            simulator.maximize,
            self.plan.elapsed,
        )

    def _claim(self, design: Design, delta: float) -> Guarantee:
        clean_up, needed = self._clean_up, 0
        met = bool(clean_up and clean_up.met and clean_up.best == design)
        covered = clean_up.candidates if clean_up else [design, *self.settings.initial]
        candidates = tuple(self._sound(covered if met else [*covered, design]))
        if clean_up and not met and not self.simulator.interrupted:
            # The clean-up gets only its share of a larger budget; a margin makes that suffice.
            share = 0.75 if self._covers_space(clean_up.need) else 0.45
            had = self.spent if self._stop_reason == "time_limit" else self.budget
            needed = _two_digits(max(1.3 * clean_up.need / share - had, had / 4))
        whole = len(candidates) + len(self.simulator.failed) == self._space.size
        return Guarantee(met, delta, self.settings.confidence, candidates, whole, needed)


def _cost_in(ledger: Ledger, design: Design) -> float:
    return ledger.account(design).cost


def _two_digits(amount: float) -> int:
    """Round up to two significant digits."""
    step: int = 10 ** max(0, len(str(int(amount))) - 2)
    return math.ceil(amount / step) * step
