"""Join the stages: the study of one output, and its convergence."""
