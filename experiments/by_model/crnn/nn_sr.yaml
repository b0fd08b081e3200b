# @package _global_
# The paper trains all its networks alike, so this one does not keep the recipe of de Taillez et al.
model:
  recipe:
    optimizer:
      _target_: torch.optim.Adam
      lr: 1.0e-3
    batch_size: 128
    overlap: 0.5
    max_epochs: 100
