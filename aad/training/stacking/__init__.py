"""Many folds of a network as one batched model, since one alone cannot keep an accelerator busy."""
