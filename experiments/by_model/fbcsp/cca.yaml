# @package _global_
# Section IV-A chooses the number of components as the review does.
model:
  criterion: accuracy
