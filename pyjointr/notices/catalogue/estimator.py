"""Notices on the shares: what the estimator assumed, and what the runs cannot show."""

from pyjointr.notices.record import entries

_REPEAT = "Replicates (repeated runs at the same inputs) tell noise from misfit."
_RICHER = "{richer:if  A richer model, such as model='gp', may help.}"

_CAUTIONS = {
    "model_misses_much": "The model misses about {share:percent} of the variance, and the runs say "
    "only roughly which inputs that belongs to. Go by the intervals, not the estimates.",
    "indices_unidentified": "{reasons} So the runs cannot show the indices of {names:list}."
    "{leeway:if  The other shares allow for the unseen variance to be {leeway} times less than it "
    "seems, or to make the whole {leeway} times more; the runs cannot rule out worse.}"
    "{tied:if  If the inputs are tied in reality too, use dependence='observed'.}",
    "model_contradicts_runs": "The model contradicts its own runs: it gives a variance of "
    "{modelled:.4g}, and they {observed:.4g}, although they follow the laws. It goes astray "
    "between or beyond the runs, so it cannot show any index. Use fewer terms or another model, or "
    "add runs.",
}
_WARNINGS = {
    "dispersion_at_odds": "The fitted dispersion is at odds with the runs' own spread, so the "
    "indices take the noise from the runs. estimator='plug_in' gives the model's own.",
    "noise_from_q2": "The noise's share is taken as 1 - Q2, all that the model does not predict, "
    "so it includes the model's misfit. The other shares are of the variance of the data, and need "
    "not sum to 100% with it.",
    "misfit_measured": "The model misses {share:percent} of the variance. That is misfit, not "
    "noise. {anchored:if The intervals allow for the inputs that it may belong to, and runs at new "
    "settings of the inputs would assign it." + _RICHER + "||It may belong to any input or "
    "interaction, beyond the intervals and bounds shown. A richer model would assign it.}",
    "misfit_among_noise": "{lopsided:if With replicates at only a few settings or in one region||"
    "{spare:if With so few replicates||Without replicates}}, the model's misfit (real effects that "
    "it misses) cannot be told fully from the noise. {share:if Neighbouring runs put it at "
    "{share:percent}, which is not counted as noise, and the||The runs show none, but the} "
    "intervals allow for up to {most:percent}. " + _REPEAT + _RICHER,
    "noise_includes_misfit": "{pooled:if The few replicates show no clear misfit, so all residuals "
    "were used and||{unused:if This fit does not use the replicates (method='stable' can), so||"
    "{spare:if With only {spare} spare replicates,||Without replicates,}}} the noise's share "
    "includes the model's misfit: real effects that it misses.{nugget:if  The Gaussian process's "
    "own noise term (nugget) is {nugget:percent}.} " + _REPEAT,
    "low_q2": "Q2 is low: the model predicts {q2:percent} of the variance, where the noise would "
    "allow {allowed:percent}.",
    "before_change": "Before the change,",
    "noise_may_be_even": "The runs do not clearly show the noise's variance changing with the "
    "inputs, so they cannot say which inputs drive it.",
    "drivers_may_be_misfit": "The drivers of the noise ({names:list}) may only be misfit: places "
    "where the model is poor, as at a jump. Replicates would tell.",
    "variances_disagree": "The output's variance (Var Y) is {modelled:.4g} by the model and the "
    "laws, but {observed:.4g} {weighted:if in the weighted runs. Weights allow only roughly for "
    "where the runs lie, so this need not be the model's fault.||in the data. This disagreement "
    "means that the runs do not follow the laws, that inputs are dependent, or that the model is "
    "poor.}",
    "shares_out_of_range": "Sampling error puts shares outside 0% to 100%; they are not clipped: "
    "{rows:list5 {_[0]} of {_[1]}}.",
    "never_varied": "No run varies {names:list}, although the stated laws do.",
    "not_run_between": "No run has {name} between {low:.4g} and {high:.4g}, where {share:.0%} of "
    "its law lies.",
    "not_run_beyond": "No run has {name} {above:if above||below} {end:.4g}, where {share:.0%} of "
    "its law lies.",
    "formula_rules_out": "The runs hold only some combinations of {names:list}, so the shares "
    "assume that they have no interactions but those in the formula.",
    "formula_fills_gap": "{reason} Its indices rest on the shape that the formula has there.",
    "inputs_stand_in": "The inputs {names:list} move together so closely that the runs can "
    "hardly tell which acts. The Shapley effects share out what they explain together, and a total "
    "near 0 only means that the others can stand in for that input.",
    "settings_share_noise": "The {rows:,} rows share {settings} settings of some inputs. Noise "
    "that a setting's rows have in common, as the time steps of one run do, can pass for an effect "
    "of those inputs. Held-out settings leave {held_out:percent} of the variance unexplained, not "
    "{noise:percent}, and the intervals allow for that.",
    "tail_fenced": "The {what} would be swamped by extrapolation into the far tail of '{name}', so "
    "it is held constant outside {low:.4g} to {high:.4g} ({percentage:.2g}% of the law).",
    "effect_in_tail": "{share:.0%} of the effect of '{name}' comes from the tail of its law beyond "
    "the runs, where the model is extrapolated.",
    "grid_unreplicated": "Every combination of the inputs was run, so the shares need no model. "
    "Without replicates, the noise ({share:percent}) cannot be told from the finest interactions, "
    "and is taken from them. The intervals hold either way. A second run of each combination would "
    "settle it.",
    "grid_replicates_agree": "Every combination of the inputs was run, so the shares need no "
    "model. The replicates agree, but with so few different outputs that may be chance, and the "
    "intervals allow for it. More replicates would settle it.",
    "function_unseeded": "The function is random but takes no `seed`, so its interactions with the "
    "noise are only bounded. With a `seed` argument they are estimated.",
    "variance_unsteady": "The variance differs greatly between samples, so a few extreme outputs "
    "hold much of it. It may be infinite, and then there are no indices. Raise `n`, or truncate "
    "the laws.",
}
_NOTES = {
    "misfit_below_zero": "The replicates show no misfit: its raw estimate, {share:.1%}, is below "
    "zero by chance and is given as 0.",
    "prior_weights": "{of_model:if The indices are those of a run with a prior weight of 1 (one "
    "trial, if binomial).||The variance is that of the runs, so the shares are for their prior "
    "weights.}",
    "runs_weighted": "The runs lie more densely in some regions than the laws do. Q2 and "
    "the noise are weighted to allow for that.",
    "grid_exact": "Every combination of the inputs was run, and the outputs obey exact relations "
    "that noise would break. So the shares are exact. A simulator that is random, but was run with "
    "one seed throughout, can look the same.",
    "grid_replicated": "Every combination of the inputs was run, so the shares need no model."
    "{singles:if  Those with a single run are taken to be as noisy as the others.}",
}
ENTRIES = entries(caution=_CAUTIONS, warning=_WARNINGS, note=_NOTES)
