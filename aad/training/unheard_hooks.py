"""Tells a model's author which of its Lightning hooks a run will not call."""

from lightning.pytorch import LightningModule
from lightning.pytorch.core.hooks import CheckpointHooks, DataHooks, ModelHooks

from aad.models.base.decoder import ClosedForm, Decoder
from aad.models.base.per_window import PerWindow
from aad.runs.study import Study

SHORT_LOOP = {"training_step", "validation_step", "configure_optimizers", "on_train_epoch_start", "on_train_epoch_end"}
HOOKS = {name for hooks in (ModelHooks, DataHooks, CheckpointHooks) for name in vars(hooks) if name[0] != "_"} | {
    *SHORT_LOOP,
    *("test_step", "predict_step", "configure_callbacks", "configure_gradient_clipping", "backward"),
    *("optimizer_step", "optimizer_zero_grad", "lr_scheduler_step"),
}


def unheard_hooks(study: Study, model: Decoder) -> list[str]:
    """A warning for each reason why hooks that the model overrides go unheard."""
    model = model.members[0] if isinstance(model, PerWindow) else model
    name, own = type(model).__name__, overridden(model)
    is_stock = study.hardware.loop == "lightning"
    if isinstance(model, ClosedForm) and not study.recipe.refine and study.protocol.training != "finetune":
        unheard = sorted(own) + ["trainer.callbacks"] * bool(study.hardware.callback_specs)
        reason = f"{name} is solved and not trained, so the run will not call {', '.join(unheard)}."
        return [f"{reason} model.recipe.refine=true trains it too."] if unheard else []

    warnings = []
    never = {hook for hook in own if "test" in hook or "predict" in hook or hook.endswith("dataloader")}
    if never:
        warnings.append(
            f"{name} overrides {', '.join(sorted(never))}, which a run will not call: it cuts the windows and scores "
            "them itself. Use aad.DataModule with a Trainer of your own for those."
        )
    missed = sorted(own - never - SHORT_LOOP) + ["automatic_optimization"] * (not model.automatic_optimization)
    if missed and not is_stock:
        warnings.append(
            f"{name} overrides {', '.join(missed)}, which the short loop will not call. Add trainer=lightning."
        )
    return warnings


def overridden(model: Decoder) -> set[str]:
    """The Lightning hooks that a user's classes define."""
    kind = type(model.members[0] if isinstance(model, PerWindow) else model)
    users = [base for base in kind.__mro__ if base not in LightningModule.__mro__ and not _is_ours(base)]
    return {hook for base in users for hook, method in vars(base).items() if hook in HOOKS and not _is_ours(method)}


def _is_ours(thing: object) -> bool:
    return str(getattr(thing, "__module__", "")).startswith(("aad.", "lightning."))
