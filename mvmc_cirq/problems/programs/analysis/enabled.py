"""The commands that may be enabled at a step, and the coins that draw their branches."""

import functools

import attrs

from mvmc_cirq.problems.programs.system import Command
from mvmc_cirq.problems.programs.terms import arithmetic
from mvmc_cirq.problems.programs.terms.coins import Branching
from mvmc_cirq.problems.programs.terms.facts import Facts
from mvmc_cirq.problems.programs.terms.kinds import operator_of
from mvmc_cirq.problems.programs.terms.reals import real
from mvmc_cirq.problems.programs.terms.tabulation import keys_of
from mvmc_cirq.problems.programs.terms.term import ONE, ZERO, Term, make, value_of
from mvmc_cirq.problems.programs.terms.translation import Translation


@attrs.define(eq=False, slots=False)
class Candidate:
    """A command that may be enabled at this step.

    Attributes:
        guard: Whether it is enabled.
        facts: What its guard says.
        branches: The probability and the updates of each branch that may be drawn.
        taken: Whether the step takes it.
        coin: The branch that it draws, if it is taken.
    """

    guard: Term
    facts: Facts
    branches: list[tuple[Term, dict[str, Term]]]
    taken: Term = ZERO
    coin: Term = ZERO

    @functools.cached_property
    def written(self) -> frozenset[str]:
        """The variables that some branch updates."""
        return frozenset(name for _, updates in self.branches for name in updates)

    @functools.cached_property
    def branch_facts(self) -> list[Facts]:
        """What is known where each branch is drawn: its guard holds, and it is possible."""
        conditions = (_possible(probability) for probability, _ in self.branches)
        return [
            self.facts if each is ONE else Facts(arithmetic.all_of((self.guard, each)))
            for each in conditions
        ]


Candidates = list[Candidate]  # Those of one module for one action, of which a step takes one.


def candidate_of(command: Command, translate: Translation) -> Candidate | None:
    """Returns a command as terms, or None if the ranges show that it is never enabled."""
    guard = translate(command.guard)
    if guard is ZERO or not (facts := Facts(guard)).possible:
        return None
    branches = [
        (probability, {name: translate(value) for name, value in branch.updates})
        for branch in command.branches
        if not (probability := translate(branch.probability)).is_constant or value_of(probability)
    ]
    # In reverse, so that the coin of p : (x' = 1) + q : (x' = 0) is x itself.
    return Candidate(guard, facts, branches[::-1]) if branches else None


def _possible(probability: Term) -> Term:
    """Returns a condition that holds wherever a probability is not 0: g, for g ? p : 0."""
    op, args = operator_of(probability), probability.args
    if op == "if" and args[0].is_integer and args[2].is_constant and not value_of(args[2]):
        return arithmetic.all_of((args[0], _possible(args[1])))
    if op in ("mul", "div"):
        return arithmetic.all_of(map(_possible, args if op == "mul" else args[:1]))
    return ONE


def give_coins(groups: list[list[Candidates]]) -> None:
    """Lets commands that are never taken together share a coin, if it reads the same keys."""
    pools: dict[tuple[int, tuple[Term, ...]], dict[tuple[Term, ...], list[Candidate]]] = {}
    for parts in groups:
        random = [
            [candidate for candidate in part if len(candidate.branches) > 1] for part in parts
        ]
        for place, candidates in enumerate(filter(None, random)):
            for candidate in candidates:
                row = tuple(probability for probability, _ in candidate.branches)
                pools.setdefault((place, keys_of(row)), {}).setdefault(row, []).append(candidate)
    for (place, _), rows in pools.items():
        coin = _shared_coin(rows, f"branch {place}")
        for candidates in rows.values():
            for candidate in candidates:
                candidate.coin = coin


def _shared_coin(rows: dict[tuple[Term, ...], list[Candidate]], label: str) -> Term:
    """Returns one coin for commands, given by distribution, of which at most one is taken."""
    # Where none is taken the coin draws from the first row, and the shortest splits fewest paths.
    shortest = min(rows, key=len)
    rows = {shortest: rows[shortest]} | rows
    width = max(map(len, rows))
    padded = [row + (ZERO,) * (width - len(row)) for row in rows]
    cases = [(o.taken, ZERO + k) for k, candidates in enumerate(rows.values()) for o in candidates]
    which = arithmetic.select(ZERO, cases)
    # The row number enters as a real, so that it is the table's key and not each test of it.
    tests = [real("eq", which, ZERO + k, kind="bool") for k in range(len(rows))]
    probabilities = padded[0]
    for test, row in zip(tests[1:], padded[1:]):
        probabilities = tuple(real("if", test, *pair) for pair in zip(row, probabilities))
    return make(Branching(label), *probabilities)
