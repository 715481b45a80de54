"""What a `Fit` predicts, and how well: held-out runs, residuals, calibration and simulation."""
