"""The model contract, and the training steps that models inherit."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, Self

import torch
from torch import Tensor
from torch.nn import functional as F

from aad.batches.store import Part
from aad.batches.windows import Batch, Windows
from aad.errors import InputError
from aad.layers.network_parts import SpatioTemporalFilter, correlation
from aad.models.base.front_end import FrontEnd
from aad.models.base.kernels import PATTERN_SECONDS, Kernels, forward_patterns
from aad.models.base.signal_spec import SignalSpec
from aad.models.base.trainer_link import as_batch
from aad.models.base.trainer_steps import TrainerSteps


class Decoder(TrainerSteps):
    """Maps EEG (batch, channel, time) and envelopes (batch, stream, time) to scores (batch, candidate).

    The highest score wins. Both inputs span the decision window and the model's `context` around it. Calling the model
    applies its fitted preprocessing, `front`, before `forward`.

    Attributes:
        decodes: Whether the candidates are the streams or the directions `signal.classes`.
        uses_position: Whether the streams should come from left to right. Otherwise they are shuffled.
        per_listener: Whether `forward` has a third argument, (batch,): each window's `signal.listener_number`.
        listener: Whose windows such a model takes them to be where it is not told; None is someone new.
        takes_features: Whether `forward` gets (batch, stream, `signal.n_features`, time) in place of the envelopes:
            the rows of `preprocess.features`. Otherwise it gets the one envelope, whatever that key says.
        citation: The method's paper.
        chosen: Hyperparameters that fitting chose, as plain values for the run's record.
        caveats: What its results must be labelled with, as a sentence for each short label.
        sharpness: For each of `signal.windows`, the factor that turns scores into calibrated logits.
        patterns: The forward patterns of `filters`, from the training data.
        covariance: (channel, channel): the training EEG's covariance.
        provenance: For a trained model, the settings of its preprocessing and labels, and its run's caveats.
    """

    decodes: Literal["stream", "direction"] = "stream"
    uses_position: bool = False
    per_listener: bool = False
    listener: str | None = None
    takes_features: bool = False
    citation: str = ""
    sharpness: Tensor

    def __init__(self, signal: SignalSpec) -> None:
        super().__init__()
        self.signal = signal
        self.front = FrontEnd(signal if self.takes_features else None)
        self.register_forward_pre_hook(_apply_front, with_kwargs=True)
        self.register_buffer("sharpness", torch.ones(len(signal.windows)))
        self.chosen: dict[str, Any] = {}
        self.caveats: dict[str, str] = {}
        self.patterns: Tensor | None = None
        self.covariance: Tensor | None = None
        self.provenance: dict[str, Any] = {}
        self.logged: dict[str, list[Tensor]] = {}
        self.make_optimizer: Callable[..., torch.optim.Optimizer] = partial(torch.optim.Adam, lr=1e-3)
        self.make_scheduler: Callable[..., torch.optim.lr_scheduler.LRScheduler] | None = None
        self.rate_factor = 1.0

    @property
    def context(self) -> tuple[int, int]:
        """The samples needed before and after a window. By default, the sum of its layers' `context`."""
        contexts = [getattr(layer, "context", (0, 0)) for layer in self.modules() if layer is not self]
        return sum(before for before, _ in contexts), sum(after for _, after in contexts)

    @property
    def n_candidates(self) -> int:
        return self.signal.n_streams if self.decodes == "stream" else self.signal.n_classes

    def crop(self, x: Tensor) -> Tensor:
        """Drop the context from the last axis, leaving the decision window."""
        before, after = self.context
        if x.shape[-1] <= before + after:
            raise InputError(
                f"{type(self).__name__} got {x.shape[-1]} samples, but needs {before} before and {after} after the "
                "decision window: see its `context`."
            )
        return x[..., before : x.shape[-1] - after]

    def prepare(self, train: Part) -> None:
        """Fit what must be known before the first gradient step. By default, the scale of the input."""
        self.front.fit_scales(train)

    def adapt(self, unlabelled: Part) -> None:
        """Adapt to one test subject's unlabelled data. Used only if the model has the caveat `adapts`."""

    def loss(self, batch: Batch) -> Tensor:
        """By default, the cross-entropy of the scores."""
        return F.cross_entropy(self.score_batch(batch), batch.target)

    def training_step(self, batch: Batch, batch_idx: int = 0) -> Tensor:
        return self.loss(as_batch(batch))

    def validation_step(self, batch: Batch, batch_idx: int = 0) -> Tensor:
        return self.loss(as_batch(batch))

    def parameter_groups(self) -> list[dict[str, Any]]:
        """The optimiser's groups. A group's `lr_factor` multiplies the configured learning rate."""
        return [{"params": [parameter for parameter in self.parameters() if parameter.requires_grad]}]

    def configure_optimizers(self) -> Any:
        optimizer = self.make_optimizer(self.parameter_groups())
        for group in optimizer.param_groups:
            group["lr"] *= group.pop("lr_factor", 1) * self.rate_factor
        if self.make_scheduler is None:
            return optimizer
        scheduler = {"scheduler": self.make_scheduler(optimizer), "monitor": "validation_loss"}
        return {"optimizer": optimizer, "lr_scheduler": scheduler}

    def log(self, name: str, value: Any, *args: Any, **kwargs: Any) -> None:
        """Outside a Lightning Trainer, keep the value for this epoch's row of the learning curve."""
        if self._trainer is not None:
            self._standing.metrics.add(name)
            super().log(name, value, *args, **kwargs)
        else:
            self.logged.setdefault(name, []).append(torch.as_tensor(value).detach().float())

    @torch.no_grad()
    def score(self, windows: Windows) -> Tensor:
        """Scores (window, candidate), with the streams as `windows` arranges them.

        A model may override this with a faster way to the same values.
        """
        return torch.cat([self.score_batch(batch) for batch in windows.batches()])

    def score_lengths(self, lengths: Sequence[Windows]) -> list[Tensor]:
        """`score` for one part's windows of several lengths, between which a model may share work."""
        return [self.score(windows) for windows in lengths]

    def probabilities(self, scores: Tensor, seconds: float) -> Tensor:
        """Calibrated probabilities for scores (..., candidate) of windows of this length."""
        return (scores * self.sharpness[self.signal.window_index(self.signal.samples(seconds))]).softmax(-1)

    def filters(self) -> Kernels | None:
        """The weights on the EEG. By default, those of the first `SpatioTemporalFilter` that spans its channels."""
        for layer in self.modules():
            if isinstance(layer, SpatioTemporalFilter) and layer.weight.shape[1] == self.signal.n_channels:
                return self.name_kernels(layer.weight, layer.first_lag)
        return None

    def name_kernels(self, weights: Tensor, first_lag: int = 0) -> Kernels:
        """Describe weights (kernel, channel, tap) whose first tap lies `first_lag` samples after the sound."""
        lags = tuple((first_lag + tap) / self.signal.fs for tap in range(weights.shape[-1]))
        return Kernels(weights.detach(), lags, tuple(f"kernel {index + 1}" for index in range(len(weights))))

    def kernels(self) -> Kernels | None:
        """The weights on the EEG with their forward patterns, or None for a model that has none."""
        filters = self.filters()
        return None if filters is None else filters._replace(patterns=self.patterns)

    def responses(self) -> Kernels | None:
        """A forward model's temporal response functions, with `weights` in the EEG's unit; None for other models."""
        return None

    @torch.no_grad()
    def fit_patterns(self, train: Part) -> None:
        """Keep what is needed to interpret the weights once the training data is gone."""
        sample = train.sample(PATTERN_SECONDS)
        self.covariance = torch.cat([segment.eeg.T for segment in sample]).T.cov().reshape(self.signal.n_channels, -1)
        if self.patterns is None and (filters := self.filters()) is not None:
            self.patterns = forward_patterns(filters.weights, sample)


def _apply_front(model: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    if args and isinstance(args[0], tuple | list):  # Under DDP, Lightning sends each step's batch through this call.
        return args, kwargs
    inputs = dict(zip(("eeg", "envelopes", "listener"), args, strict=False)) | kwargs
    eeg, envelopes = inputs["eeg"], inputs.get("envelopes")
    signals = model.front(eeg, eeg[:, :0] if envelopes is None else envelopes)
    if not model.per_listener:
        return signals, {}
    listener = inputs.get("listener", model.listener)
    if not isinstance(listener, Tensor):
        listener = eeg.new_full(eeg.shape[:1], model.signal.listener_number(listener), dtype=torch.long)
    return (*signals, listener), {}


class Reconstructor(Decoder):
    """Reconstructs the attended envelope and scores each stream by its correlation. The loss is 1 - r."""

    def reconstruct(self, eeg: Tensor) -> Tensor:
        """Map EEG (batch, channel, time) to an envelope (batch, time), with or without the context."""
        raise NotImplementedError

    def reconstruct_window(self, eeg: Tensor) -> Tensor:
        envelope = self.reconstruct(eeg)
        return self.crop(envelope) if envelope.shape[-1] == eeg.shape[-1] else envelope

    def forward(self, eeg: Tensor, envelopes: Tensor) -> Tensor:
        envelopes, envelope = self.crop(envelopes), self.reconstruct_window(eeg)
        if envelope.ndim != 2 or envelope.shape[-1] != envelopes.shape[-1]:
            raise InputError(
                f"{type(self).__name__}.reconstruct gave shape {tuple(envelope.shape)} for a window of "
                f"{envelopes.shape[-1]} samples, but must give (batch, time). Drop any other axis; and pad a "
                "convolution, or give its layer the `context` that it uses up."
            )
        return correlation(envelope[:, None], envelopes)

    def loss(self, batch: Batch) -> Tensor:
        return 1 - self.score_batch(batch).gather(1, batch.target[:, None]).mean()


class Classifier(Decoder):
    """Its `forward` gives logits. The loss is the cross-entropy, with every class weighing the same.

    The weights keep a model from scoring by always naming the side that was attended most.
    """

    class_weights: Tensor

    def __init__(self, signal: SignalSpec) -> None:
        super().__init__(signal)
        self.register_buffer("class_weights", torch.ones(self.n_candidates), persistent=False)

    def balance(self, targets: Tensor) -> None:
        """Set the class weights from the training windows' targets."""
        counts = targets.bincount(minlength=self.n_candidates).to(self.class_weights)
        self.class_weights = counts.mean() / counts.clamp_min(1)

    def loss(self, batch: Batch) -> Tensor:
        losses = F.cross_entropy(self.score_batch(batch), batch.target, reduction="none")
        return (losses * self.class_weights[batch.target]).mean()


class ClosedForm(Decoder):
    """A model that is solved for, not trained. Its weights are still parameters, so gradients can refine them."""

    def fit(self, train: Part) -> None:
        """Set the weights, and every hyperparameter, from the training data alone."""
        raise NotImplementedError

    @classmethod
    def fit_folds(cls, models: Sequence[Self], parts: Sequence[Part]) -> None:
        """Fit each model on its part. The parts overlap, so a model overrides this to share work between them."""
        for model, part in zip(models, parts, strict=True):
            model.front.fit_reduction(part)
            model.fit(part)

    def prepare(self, train: Part) -> None:
        """Leave the scale alone: the solution was found for the input as it is."""

    def training_step(self, batch: Batch, batch_idx: int = 0) -> Tensor:
        """Once it is solved, a Trainer gets an empty step, since it saves no checkpoint before the first."""
        if self._trainer is None or not self._standing.solved:
            return super().training_step(batch, batch_idx)
        nothing = torch.zeros((), device=self.device, requires_grad=True)
        return sum((parameter.flatten()[:0].sum() for parameter in self.parameters()), nothing)

    def configure_optimizers(self) -> Any:
        if self._trainer is None or not self._standing.solved:
            return super().configure_optimizers()
        return torch.optim.SGD([*self.parameters()] or [torch.zeros((), requires_grad=True)], lr=0)
