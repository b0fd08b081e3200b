# @package _global_
model:
  criterion: accuracy # Pop-out box 2.
