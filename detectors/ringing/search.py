"""Finds the ringing in an average, and says whether a response can be told from it.

Two accounts compete for every wave. Ringing starts at the stimulus and takes few numbers to describe; a
response follows a silent time and may have any smooth shape. Each account is judged by its deviance: twice
the negative log of its marginal likelihood, which charges for the freedom that it uses.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from detectors.arrays import TINY, Complexes, Floats
from detectors.change.template import response_band
from detectors.ringing.model import (
    OTHER_RESPONSE_UV,
    Ringing,
    earlier_responses,
    outlines,
    response_shapes,
    tail_shapes,
)
from detectors.ringing.modes import OWN, Mode, Span, bridged_points, elapsed, oscillation
from detectors.ringing.poles import PoleKinds, mode_at, trial_poles
from detectors.sweeps.filters import filter_matrix
from detectors.sweeps.window import SweepWindow
from detectors.tuning import LATENCY_SD, MODE_COST, SURPRISE_COST, TOLD_COST

_MOST_MODES = 10  # an eighth-order band-pass and two notches
_RIVAL_MODES = 4
_MOST_PATTERNS = 3  # across the leads: the artefact's, the response's and one to spare
_RESPONSE_SIZES = 2.0 ** np.arange(-2, 14)  # over the noise of a point
_FREE = 1e4  # over the noise of a point


@dataclass(frozen=True)
class Finding:
    """What an average holds."""

    ringing: Ringing | None
    response: bool  # there is more in the average than ringing could account for


@dataclass(frozen=True)
class _Account:
    """Modes, and a response by its outline's index and its size over the noise, which may be 0."""

    modes: tuple[Mode, ...]
    outline: int
    size: float
    deviance: float


def find_ringing(
    averages: Floats,
    noise_uv: float,
    covariance: Floats,
    window: SweepWindow,
    stimuli: tuple[Span, ...],
    known: Ringing | None,
    contest: bool,
    artefact_uv_ms: float,
    assume_notch: bool = False,
) -> Finding:
    """From averages (n, points) whose noise is independent and has this `covariance`.

    A unit of theirs is at most `noise_uv` in a lead. `known` is the last finding, which is kept while it
    serves. Only with `contest` is the response made to prove itself against ringing alone. With
    `assume_notch`, an amplifier that rings is taken to have a notch too, unless the averages disprove it.
    """
    search = _Search(averages, noise_uv, covariance, window, stimuli, artefact_uv_ms)
    none = search.judged(())
    old = search.judged(known.modes) if known else none
    best = search.grown(search.refined(old) if old.deviance < none.deviance else none)
    response = best.size > 0
    if contest and response:
        rival = search.rival(best)
        if rival.deviance < best.deviance + SURPRISE_COST:
            other = search.pruned(search.refined(search.judged(rival.modes)))
            best = min(best, other, key=lambda each: each.deviance)
        response = best.size > 0 and best.deviance + TOLD_COST < rival.deviance
    best = search.pruned(best)
    if not best.modes or best.deviance + SURPRISE_COST > none.deviance:
        return Finding(None, bool(response))
    if known and known.stimuli == stimuli and old.deviance < best.deviance + SURPRISE_COST:
        best = old
    outline, response_uv = search.outlines[best.outline], max(float(best.size) * noise_uv, 1.0)
    modes = search.kinds.with_fundamental(search.kinds.with_notches_alike(best.modes))
    # Among other ringing and a response, a narrow notch is hard to prove, so it must be disproved.
    notch = search.kinds.narrow_notch(modes) if assume_notch else None
    if notch and search.judged((*best.modes, notch)).deviance < best.deviance + SURPRISE_COST:
        modes = (*modes, notch)
    return Finding(Ringing(modes, stimuli, search.tail * noise_uv, outline, response_uv), bool(response))


@lru_cache(maxsize=32)
def _trial_shapes(window: SweepWindow, stimuli: tuple[Span, ...]) -> Floats:
    """(sides, poles, 2, points): before its own stimulus and the next, then after each from its own on."""
    own, elapsed_ms = stimuli.index(OWN), elapsed(window, stimuli, True)
    sides = elapsed_ms[[len(stimuli) + own, len(stimuli) + own + 1, *range(own, len(stimuli))]]
    waves = oscillation(trial_poles(window)[:, None], sides[:, None])
    return np.stack([waves.real, waves.imag], axis=2).astype(np.float32)


def _patterns(whitened: Floats, window: SweepWindow) -> Floats:
    """The few mixtures of the averages (n, points) that hold more than noise, or else the likeliest one."""
    _, strengths, patterns = np.linalg.svd(whitened, full_matrices=False)
    chance = sum(np.sqrt(whitened.shape))  # the largest singular value of noise alone
    if count := min(int((strengths > 1.1 * chance).sum()), _MOST_PATTERNS):
        return np.asarray(strengths[:count, None] * patterns[:count])
    # Anything weak shows better after the stimulus and in the response's band, where there is less noise.
    band = filter_matrix(window.after, window.rate_hz, response_band(window.component.typical_ms))
    return np.asarray(np.linalg.svd(whitened[:, window.before :] @ band)[0][:, :1].T @ whitened)


class _Search:
    """Works on whitened averages, in which noise has unit variance and trends, hum and tails are gone."""

    def __init__(
        self,
        averages: Floats,
        noise_uv: float,
        covariance: Floats,
        window: SweepWindow,
        stimuli: tuple[Span, ...],
        artefact_uv_ms: float,
    ) -> None:
        self._window, self._stimuli, self._noise_uv = window, stimuli, noise_uv
        self.kinds = PoleKinds(window, covariance[0], artefact_uv_ms)
        self._largest = float(np.ptp(averages, axis=1).max())
        bridged = bridged_points(window, stimuli)
        self.tail = float(
            np.ptp(averages[:, bridged | np.roll(bridged, 1) | np.roll(bridged, -1)], axis=1).max()
        )
        steady = np.vstack([window.steady_basis, np.eye(len(covariance))[bridged]])
        nuisance = np.vstack([_FREE * steady, self.tail * tail_shapes(window, stimuli)])
        # No more is allowed for earlier responses than the lead-in shows, since it measures the hum too.
        lead_in, trends = averages[:, : window.before], steady[:, : window.before]
        left = lead_in - np.linalg.lstsq(trends.T, lead_in.T)[0].T @ trends
        earlier = min(float(np.abs(left).max()) / 2, 2 * OTHER_RESPONSE_UV / noise_uv)
        total = covariance + nuisance.T @ nuisance + earlier**2 * earlier_responses(window, stimuli)
        self._whitening = np.linalg.inv(np.linalg.cholesky(total)).T
        self._data = _patterns(averages @ self._whitening, window)
        self._trial_costs = np.array([self.kinds.cost(pole) for pole in trial_poles(window).tolist()])
        self.outlines = outlines(window)
        self._responses = []
        for outline in self.outlines:
            shapes = response_shapes(window, outline) @ self._whitening
            powers, mixes = np.linalg.eigh(shapes @ shapes.T)
            powers = np.maximum(powers, TINY)
            self._responses.append((powers, mixes.T @ shapes / powers[:, None] ** 0.5))

    def _waves(self, modes: Sequence[Mode]) -> list[tuple[Complexes, Floats]]:
        times = (elapsed(self._window, self._stimuli, mode.both_ways) for mode in modes)
        return [
            (mode.size_uv / self._noise_uv * oscillation(mode.pole, elapsed_ms), elapsed_ms)
            for mode, elapsed_ms in zip(modes, times, strict=True)
        ]

    def _shapes(self, waves: Sequence[tuple[Complexes, Floats]]) -> Floats:
        """(n, points): the real and the imaginary part of each wave in turn."""
        rows = [np.stack([wave.real, wave.imag], axis=1).reshape(2 * len(wave), -1) for wave, _ in waves]
        return np.vstack([np.zeros((0, len(self._whitening))), *rows])

    def judged(self, modes: tuple[Mode, ...], silent: bool = False) -> _Account:
        """With the response that goes best with these modes, or with none if `silent`."""
        shapes = self._shapes(self._waves(modes)) @ self._whitening
        basis, spreads, _ = np.linalg.svd(shapes.T, full_matrices=False)

        def without(rows: Floats) -> Floats:
            return np.asarray(rows - (rows @ basis * (1 - (1 + spreads**2) ** -0.5)) @ basis.T)

        data, count = without(self._data), len(self._data)
        deviance = float((data**2).sum() + count * np.log1p(spreads**2).sum())
        deviance += sum(self.kinds.cost(mode.pole) + self.kinds.size_cost(mode) for mode in modes)
        best = _Account(modes, 0, 0.0, deviance)
        for outline, (powers, axes) in enumerate([] if silent else self._responses):
            left = without(axes * powers[:, None] ** 0.5)
            powers, mixes = np.linalg.eigh(left @ left.T)
            along = ((data @ left.T @ mixes) ** 2).sum(axis=0)
            sizes = _RESPONSE_SIZES[:, None] ** 2
            spread = 1 + sizes * powers.clip(0)
            changes = (count * np.log(spread) - sizes * along / spread).sum(axis=1)
            usual_ms = self._window.component.typical_ms
            changes += (np.log(self.outlines[outline].latency_ms / usual_ms) / LATENCY_SD) ** 2
            if deviance + changes.min() < best.deviance:
                best = _Account(modes, outline, _RESPONSE_SIZES[changes.argmin()], deviance + changes.min())
        return best

    def _beside(self, account: _Account) -> tuple[Floats, Floats]:
        """The whitening and the data when the account's response counts as noise."""
        powers, axes = self._responses[account.outline]
        shrunk = axes.T * (1 - (1 + account.size**2 * powers) ** -0.5)
        return self._whitening - self._whitening @ shrunk @ axes, self._data - self._data @ shrunk @ axes

    def refined(self, account: _Account, silent: bool = False) -> _Account:
        """Moves the poles and chooses the response by turns."""
        for _ in range(4 if account.modes else 0):
            better = self.judged(self._moved(account), silent)
            if better.deviance > account.deviance:
                break
            settled = (better.outline, better.size) == (account.outline, account.size)
            account, gain = better, account.deviance - better.deviance
            if settled and gain < MODE_COST:
                break
        return account

    def _moved(self, account: _Account) -> tuple[Mode, ...]:
        """Levenberg-Marquardt on the poles, with the amplitudes solved for at each step."""
        whitening, data = self._beside(account)
        modes, damping = account.modes, 1e-3
        cost, slope, curvature, sizes = self._linearised(modes, whitening, data)
        for _ in range(15):
            step = np.linalg.solve(curvature + np.diag(damping * curvature.diagonal() + 1), slope)
            trial = tuple(map(self.kinds.stepped, modes, step.reshape(-1, 2).clip(-0.7, 0.7)))
            outcome = self._linearised(trial, whitening, data)
            if outcome[0] < cost:
                gain, modes, damping = cost - outcome[0], trial, damping / 10
                cost, slope, curvature, sizes = outcome
                if gain < 0.5:
                    break
            elif (damping := damping * 30) > 100 or slope @ step < 0.5:
                break
        most_uv = 10 * self._largest * self._noise_uv
        return tuple(
            replace(mode, size_uv=min(max(mode.size_uv * size, 0.1 * self._noise_uv), most_uv))
            for mode, size in zip(modes, sizes, strict=True)
        )

    def _linearised(
        self, modes: Sequence[Mode], whitening: Floats, data: Floats
    ) -> tuple[float, Floats, Floats, list[float]]:
        """The misfit, its slope and curvature in the log decays and frequencies, and the modes' sizes."""
        waves = self._waves(modes)
        shapes = self._shapes(waves) @ whitening
        solver = np.linalg.solve(shapes @ shapes.T + np.eye(len(shapes)), shapes)
        amplitudes = data @ solver.T
        left = data - amplitudes @ shapes
        phasors = amplitudes[:, ::2] - 1j * amplitudes[:, 1::2]
        turns, sizes, first = [], [], 0
        for mode, (wave, elapsed_ms) in zip(modes, waves, strict=True):
            own, first = phasors[:, first : first + len(wave)], first + len(wave)
            turned = own @ (wave * elapsed_ms)
            turns += [-mode.pole.real * turned.real, -mode.pole.imag * turned.imag]
            sizes.append(float(np.abs(own).max()))
        jacobian = np.array(turns) @ whitening
        free = jacobian - jacobian @ solver.T @ shapes
        jacobian, free = jacobian.reshape(len(turns), -1), free.reshape(len(turns), -1)
        cost = float((left**2).sum() + (amplitudes**2).sum())
        return cost, jacobian @ left.ravel(), free @ jacobian.T, sizes

    def _next_modes(self, account: _Account) -> list[Mode]:
        """The trial poles that take most from what the account leaves over, if any take enough."""
        whitening, data = self._beside(account)
        if account.modes:
            taken = (
                np.vstack([mode.shapes_uv(self._window, self._stimuli) for mode in account.modes])
                / self._noise_uv
            )
            basis, spreads, _ = np.linalg.svd((taken @ whitening).T, full_matrices=False)
            shrunk = basis * (1 - (1 + spreads**2) ** -0.5)
            whitening, data = whitening - whitening @ shrunk @ basis.T, data - data @ shrunk @ basis.T
        trials = _trial_shapes(self._window, self._stimuli)
        shapes = (trials.reshape(-1, len(whitening)) @ whitening.astype(np.float32)).reshape(trials.shape)
        along = (shapes @ data.T.astype(np.float32)).astype(float)
        amplitudes = np.linalg.solve(shapes @ shapes.swapaxes(2, 3) + np.eye(2) / self._largest**2, along)
        gains = (along * amplitudes).sum(axis=(2, 3)) - 2 * len(data)
        ahead, after = gains[:2].sum(axis=0), gains[2:].sum(axis=0) - self._trial_costs
        # With the hum free, a notch that rings both ways mimics a plain edge, so each kind gets a trial.
        found = []
        for both_ways, gain in ((False, after), (True, after + ahead)):
            best = int(gain.argmax())
            known = any(mode.both_ways for mode in account.modes)
            if gain[best] > -MODE_COST / 2 and (not both_ways or known or ahead[best] > MODE_COST):
                size_uv = float(np.abs(amplitudes[0 if both_ways else 2 :, best]).max()) * self._noise_uv
                found.append(mode_at(trial_poles(self._window)[best], 2 * size_uv, both_ways))
        return found

    def _extended(self, account: _Account, silent: bool = False) -> _Account | None:
        """With one more mode, if that is worth its cost."""
        best = account
        for mode in self._next_modes(account) if len(account.modes) < _MOST_MODES else ():
            trial = self.judged((*account.modes, mode), silent)
            if account.modes or silent or trial.deviance < account.deviance + MODE_COST:
                best = min(best, self.refined(trial, silent), key=lambda each: each.deviance)
        return None if best is account else best

    def grown(self, account: _Account) -> _Account:
        while better := self._extended(account):
            account = better
        return account

    def rival(self, best: _Account) -> _Account:
        """The best that ringing alone can do with a few more modes. It gives up once it cannot catch up."""
        account = self.refined(self.judged(best.modes, silent=True), silent=True)
        for left in reversed(range(_RIVAL_MODES)):
            if not (better := self._extended(account, silent=True)):
                break
            account, gain = better, account.deviance - better.deviance
            if account.deviance - left * gain > best.deviance + TOLD_COST:
                break
        return account

    def pruned(self, account: _Account) -> _Account:
        """Without the modes, and the sides of modes, that later ones have made needless."""
        for mode in account.modes:
            others = tuple(each for each in account.modes if each is not mode)
            simpler = [others, (*others, replace(mode, both_ways=False))][: 1 + mode.both_ways]
            account = min([account, *map(self.judged, simpler)], key=lambda each: each.deviance)
        return account
