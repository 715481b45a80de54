"""An output over time: full analyses at a few key times, carried to all the others."""
