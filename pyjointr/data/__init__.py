"""Tables, formulas and input laws: read, check, describe."""
