"""Finds the ringing in an average, and says whether a response can be told from it.

Ringing is accounted for in two ways: as that of a textbook amplifier, which takes few numbers and leaves the
response nearly whole, and as single modes, which serve for any filter. The likelier account is taken.
"""

import math
from dataclasses import dataclass, replace

from detectors.ringing.accounts import Account, Accounts, likeliest
from detectors.ringing.amplifier import Amplifier
from detectors.ringing.effort import Work
from detectors.ringing.model import Ringing
from detectors.ringing.modes import Mode
from detectors.ringing.recognition import improved, recognised
from detectors.tuning import MISFIT_COST_PER_SWEEP, SURPRISE_COST, TOLD_COST


@dataclass(frozen=True)
class Finding:
    """What an average holds."""

    ringing: Ringing | None
    response: bool  # there is more in the average than ringing could account for


@dataclass(frozen=True)
class _Contest:
    """The best account of one kind, and the deviance of the best that does without a response."""

    best: Account
    rival_deviance: float = math.inf


@dataclass(frozen=True)
class Question:
    """What is asked of a search."""

    contest: bool  # the response must prove itself against ringing alone
    sweeps: int = 0  # in the averages
    assume_notch: bool = False  # an amplifier that rings has one, unless the averages disprove it
    reopen: bool = False  # there are so many more sweeps than before that another design may now be likelier
    by_design: bool = True


def find_ringing(plain: Accounts, known: Ringing | None, question: Question) -> Work[Finding]:
    """`known` is the last finding, which is kept while it serves."""
    none = plain.judged(())
    old = plain.behind(known.amplifier).judged(known.modes) if known else none
    if old.amplifier:
        contests = yield from _after_design(plain, old, old.amplifier, question)
    else:
        contests = yield from _after_modes(plain, old, none, question)
    best = likeliest(*(each.best for each in contests))
    response = question.contest and _told(plain, best, old, contests, question.sweeps)
    if not (best.modes or best.amplifier) or best.deviance + SURPRISE_COST > none.deviance:
        return Finding(None, response)
    margin = TOLD_COST if best.amplifier else SURPRISE_COST
    if known and known.stimuli == plain.stimuli and old.deviance < best.deviance + margin:
        best = old
    # Not beside a large wave that may be ringing, since that would go into the baseline with it.
    may_look = (
        question.contest and not response and _silent(plain, best).deviance < best.deviance + SURPRISE_COST
    )
    if may_look and (shown := plain.beyond(best)):
        response, best = True, replace(best, outline=shown.outline, size=shown.size)
    modes = plain.kinds.with_fundamental(plain.kinds.with_notches_alike(best.modes))
    if question.assume_notch and (notch := _hidden_notch(plain, best, modes)):
        modes = (*modes, notch)
    return Finding(plain.ringing(replace(best, modes=modes)), response)


def _told(plain: Accounts, best: Account, old: Account, contests: list[_Contest], sweeps: int) -> bool:
    """Whether the response beats every account of ringing alone, the last search's among them."""
    rivals = [_silent(plain, each).deviance for each in (best, old)]
    lead = min(*rivals, *(each.rival_deviance for each in contests)) - best.deviance
    if not any(each.best.modes or each.best.amplifier for each in contests):
        return lead > TOLD_COST
    # What an account misses is the same in every sweep, so it gathers proof as a faint response would.
    misfit = MISFIT_COST_PER_SWEEP * sweeps
    return (
        lead > TOLD_COST + misfit
        and plain.set_apart(best)
        and not (best.amplifier and best.amplifier.at_limit)
    )


def _after_modes(plain: Accounts, old: Account, none: Account, question: Question) -> Work[list[_Contest]]:
    """No design is known. One is sought when ringing is new or has changed."""
    singly = yield from _contested(
        plain, plain.refined(old) if old.deviance < none.deviance else none, question
    )
    serves = old.modes and old.deviance < singly.best.deviance + SURPRISE_COST
    hinted = singly.best.modes and singly.best.deviance + TOLD_COST < none.deviance  # noise offers a mode too
    if not (question.by_design and hinted) or (serves and not question.reopen):
        return [singly]
    amplifier = yield from recognised(plain.fitter(None), singly.best.modes)
    return [singly, (yield from _behind(plain, amplifier, question))]


def _after_design(
    plain: Accounts, old: Account, known: Amplifier, question: Question
) -> Work[list[_Contest]]:
    """The whole search is made again only if the known design leaves something unexplained."""
    amplifier = (yield from improved(plain.fitter(old), known)) if question.reopen else known
    found = yield from _behind(plain, amplifier, question)
    best = found.best
    exact = best.amplifier and best.amplifier.exact and not best.modes
    if exact or (old.deviance < best.deviance + SURPRISE_COST and not (question.reopen or question.contest)):
        return [found]
    singly = yield from _contested(plain, plain.judged(()), question)
    if best.deviance < singly.best.deviance and not question.reopen:
        return [singly, found]
    amplifier = yield from recognised(plain.fitter(None), singly.best.modes)
    return [singly, found, (yield from _behind(plain, amplifier, question))]


def _contested(accounts: Accounts, start: Account, question: Question) -> Work[_Contest]:
    best = yield from accounts.grown(start)
    if not question.contest:
        return _Contest(accounts.pruned(best))
    rival = (yield from accounts.rival(best)) if best.size > 0 else best
    if rival is not best and rival.deviance < best.deviance + SURPRISE_COST:
        best = likeliest(best, accounts.pruned(accounts.refined(accounts.judged(rival.modes))))
    return _Contest(accounts.pruned(best), rival.deviance)


def _behind(plain: Accounts, amplifier: Amplifier, question: Question) -> Work[_Contest]:
    """The amplifier is tuned once more for the response that it shows, and for the rival without one."""
    first = plain.behind(amplifier).judged(())
    accounts = plain.behind((yield from plain.fitter(first).polished(amplifier)).amplifier)
    found = yield from _contested(accounts, accounts.judged(()), question)
    if not (question.contest and found.best.size > 0):
        return found
    silent = yield from plain.fitter(replace(first, size=0.0)).polished(amplifier)
    return replace(found, rival_deviance=min(found.rival_deviance, silent.deviance))


def _silent(plain: Accounts, account: Account) -> Account:
    return plain.behind(account.amplifier).judged(account.modes, silent=True)


def _hidden_notch(plain: Accounts, account: Account, modes: tuple[Mode, ...]) -> Mode | None:
    """Among other ringing and a response, a narrow notch is hard to prove, so it must be disproved."""
    amplifier = account.amplifier
    if amplifier and amplifier.design.notches:
        return None
    notch = plain.kinds.narrow_notch((*modes, *(amplifier.modes(plain.window) if amplifier else ())))
    if notch is None:
        return None
    with_it = plain.behind(amplifier).judged((*account.modes, notch))
    return notch if with_it.deviance < account.deviance + SURPRISE_COST else None
