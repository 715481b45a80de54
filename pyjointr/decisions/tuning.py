"""The tuned constants of choices, set on the tuning half of their benchmark."""

CAUTION = 1.0
"""Standard errors that are added to a setting's loss in the search for the best. They keep it from
the places where few runs let the model err most."""

OPTIMISM = 0.5
"""How much of the optimism that the draws show is added back to a choice's value. The draws allow
for bias and misfit too, and so differ from the fit by more than another fit would."""

SPREAD_FIRST = 0.35
"""The part of a budget that is spread over the settings, before any run is aimed at a choice."""

JITTER = 0.08
"""The sd of an aimed run's distance from a draw's best setting, as a part of each lever's range."""
