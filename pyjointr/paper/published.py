"""The Ishigami figures that Iooss, Ribatet and Marrel published, and the exact ones.

X3 is the noise, so S_T3 is `noise_total`, S_3 is `noise_first`, and S_13 and S_23 (each with S_123)
are the `noise_interaction` of X1 and X2.
"""

from pyjointr.campaigns.simulators import ISHIGAMI

INDICES = {
    "S_1": ("first", "X1"),
    "S_2": ("first", "X2"),
    "S_T3": ("noise_total", "noise"),
    "S_12": ("second", "X1:X2"),
    "S_13": ("noise_interaction", "X1"),
    "S_23, S_123": ("noise_interaction", "X2"),
    "S_T1": ("total", "X1"),
    "S_T2": ("total", "X2"),
    "S_3": ("noise_first", "noise"),
    "S_1 of Y_d": ("dispersion_first", "X1"),
    "S_2 of Y_d": ("dispersion_first", "X2"),
}
DEVIANCE, Q2, NUGGET, LOG_NOISE = "D_expl", "Q2", "nugget", "log Y_d"
COEFFICIENTS = ("(Intercept)", "X1", "I(X2^2)", "I(X1^3)", "I(X2^4)")

_S1, _S2, _NOISE = (ISHIGAMI.exact[INDICES[name]] for name in ("S_1", "S_2", "S_T3"))
EXACT = {
    **dict(zip(INDICES, [_S1, _S2, _NOISE, 0, _NOISE, 0, _S1 + _NOISE, _S2, 0, 1, 0], strict=True)),
    Q2: 1 - _NOISE,
    NUGGET: _NOISE,
}
"""Q2 is that of the true mean."""


def _indices(values: str) -> dict[str, str]:
    return dict(zip(INDICES, values.replace(",", ", ").split("|"), strict=False))


_POLYNOMIAL = dict(zip(COEFFICIENTS, ["1.92", "2.69", "2.17", "-0.29", "-0.29"], strict=True))
PUBLISHED = {
    "Table 1: the fits": {
        "Simple GLM": {DEVIANCE: "0.613", Q2: "0.608", **_POLYNOMIAL},
        "Joint GLM": {DEVIANCE: "0.613", Q2: "0.608", LOG_NOISE: "1.73"},
        "Simple GAM": {DEVIANCE: "0.768", Q2: "0.751", "(Intercept)": "3.76", "X1": "-2.67"},
        "Joint GAM": {
            **{DEVIANCE: "0.928", Q2: "0.755"},
            **{"(Intercept)": "3.75", "X1": "-3.06", LOG_NOISE: "0.59"},
        },
        "Simple GP": {Q2: "0.750", NUGGET: "0.259"},
        "Joint GP": {Q2: "0.750", "S_1 of Y_d": "0.996", "S_2 of Y_d": "0.001"},
    },
    "Table 2: indices from the joint models": {
        "Joint GLM": _indices("0.314|0.318|0.366|0|0|0|0.314|0.318|0.366"),
        "Joint GAM": _indices("0.325|0.414|0.261|0|]0,0.261]|0|]0.325,0.586]|0.414|[0,0.261]"),
        "Joint GP": _indices("0.292|0.417|0.205|0.004|]0,0.205]|0|]0.292,0.497]|0.417|[0,0.205]"),
    },
    "Table 3: indices from the simple models": {
        "Simple GAM": _indices("0.333|0.441|0.249|0"),
        "Simple GP": _indices("0.292|0.417|0.250|0.004"),
    },
}
"""By table, model and quantity. They are only ever shown beside what is computed."""
