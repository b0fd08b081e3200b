# The GPUs if there are any, otherwise the CPU.
accelerator: auto
devices: auto # Every GPU, each with a share of the folds. Or how many, or their indices as in [2].
strategy: single
precision: 32-true # Or bf16-mixed, 16-mixed.
threads: null # By default torch's choice.
side_by_side: true # On the CPU, each thread trains a fold of its own; false gives one fold all threads.
stack: auto # On a GPU, as many folds as fit train as one batched model. Or their number, on any device; or false.
max_epochs: null # By default the model's own model.recipe.max_epochs.
