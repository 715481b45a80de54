"""Notices on fitting a model and on choosing one."""

from pyjointr.notices.record import Entry

_MISMATCH = "The squared residuals are {ratio:.2f} times the modelled variance, because "
_SUGGESTED = "The runs suggest the dispersion `{formula}`, but it "
_CONSTANT = ", so it is taken as constant. Those inputs may drive the noise more than is shown."

ENTRIES = {
    "not_converged": Entry(
        "warning",
        "The joint fit has not converged after {rounds} rounds. {cause} Its numbers may be wrong: "
        "try {remedy} or a simpler dispersion formula.",
    ),
    "identical_replicates": Entry(
        "warning",
        "All the replicates are identical, so the noise is zero. If the simulator is not "
        "deterministic, then rows were duplicated or a seed was used twice: remove the copies.",
    ),
    "few_sites_for_q2": Entry(
        "warning",
        "The runs have only {sites} distinct sites (settings of the inputs), so Q2 holds out "
        "single runs. It says nothing about the model between those settings.",
    ),
    "q2_from_leverages": Entry(
        "warning",
        "The model cannot be fitted to four fifths of the runs, so Q2 is a leave-one-out figure "
        "from the leverages. Any choice of terms flatters it.",
    ),
    "few_replicated_sites": Entry(
        "warning",
        "The {sites} replicated sites are too few for the dispersion `{formula}` (a site is one "
        "setting of the inputs), so it was learnt from the residuals and includes the misfit. A "
        "simpler dispersion formula would keep the two apart.",
    ),
    "separated": Entry(
        "note",
        "The inputs separate the zeros from the ones almost perfectly, so the coefficients have no "
        "finite estimate. The indices hold, and their intervals come from how far the boundary "
        "could move between the runs.",
    ),
    "binary_dispersion": Entry(
        "note", "A 0/1 response has the variance mu (1 - mu), so the dispersion is 1."
    ),
    "variance_from_deviance": Entry(
        "warning",
        _MISMATCH + "method='{method}' measures dispersion by the deviance. That biases the "
        "noise's share; method='stable' does not.",
    ),
    "variance_from_scale": Entry(
        "warning",
        _MISMATCH + "`scale` fixes phi. That biases the noise's share; scale=-1 does not.",
    ),
    "variance_from_likelihood": Entry(
        "warning",
        _MISMATCH + "the {family} likelihood sets phi. That biases the noise's share; scale=-1 "
        "does not.",
    ),
    "dispersion_harms_mean": Entry(
        "warning", _SUGGESTED + "made the mean predict worse" + _CONSTANT
    ),
    "dispersion_not_fitted": Entry("warning", _SUGGESTED + "could not be fitted" + _CONSTANT),
    "dispersion_too_steep": Entry(
        "warning", _SUGGESTED + "gave more noise than the output's range allows" + _CONSTANT
    ),
    "dispersion_flattened": Entry(
        "note",
        "Fitted freely, the noise would in places be larger than the output's range allows, so its "
        "model is held flatter. Where the noise is smallest, it is overstated.",
    ),
    "aliased_terms": Entry(
        "warning",
        "In `{formula}` the runs cannot tell {terms:list} from the other terms (aliased), so their "
        "effect is credited to those. Remove the redundant terms.",
    ),
    "term_predicted_by_r": Entry(
        "note",
        "The term {term} has no NumPy version that matches R, so R predicts it: predictions are "
        "slower, and a saved model needs R.",
    ),
    "imported": Entry(
        "note", "The model was fitted in R, and has R's coefficients. It was not fitted again."
    ),
    "imported_weights": Entry(
        "warning",
        "The model has prior weights, so its dispersion and the noise's share are those of a run "
        "with the weight 1. If the weights are 1 / phi from a second model, give that model as "
        "`dispersion`.",
    ),
    "imported_offset": Entry(
        "warning",
        "The offset {offset} was given as `offset=`, which predict.gam leaves out. Here it is part "
        "of every prediction, as it is of R's fitted values.",
    ),
    "imported_scale": Entry(
        "warning",
        "The squared residuals are {ratio:.2f} times the variance that R's model gives. That "
        "biases the noise's share and the intervals of new runs. A quasi family, or a Gamma model "
        "of the squared Pearson residuals as `dispersion`, would match them.",
    ),
    "imported_basis": Entry(
        "warning",
        "The formula `{formula}` and the runs do not give the smooths that R used. That happens "
        "with rows of weight 0, or two models that differ in `knots` or `select`. Predictions and "
        "indices are not affected, but folds, anova and R's objects need a new fit, which will "
        "differ or fail.",
    ),
    "imported_not_converged": Entry(
        "warning", "R says that its fit of `{formula}` has not converged. Its numbers may be wrong."
    ),
    "r_on_formula": Entry("warning", "R, on the {role} formula: {message}"),
    "r_on_fit": Entry("warning", "R, fitting the {role}: {message}"),
}
