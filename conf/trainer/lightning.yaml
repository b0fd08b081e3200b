# Each fold through a stock Lightning Trainer, for models that need hooks or callbacks. See docs/library.md.
defaults:
  - auto
  - _self_

loop: lightning
callbacks: null # A list, or a mapping by any names, of nodes with a _target_.
options: null # Further arguments of the Trainer, as in +trainer.options.gradient_clip_val=1.
