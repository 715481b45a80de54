"""Notices on the inputs' laws, and on how well the design of the runs covers them."""

from pyjointr.notices.record import entries

_SHARED_OUT = (
    ": {sets:list200 ({_:list})}. So the variance is shared out by Shapley effects. "
    "dependence='none' treats them as independent."
)
_FROM_BASE = (
    " together: they move one at a time from a base point, so their interactions and their effects "
    "away from it are unseen. Add runs that vary them together."
)

_CAUTIONS = {
    "one_at_a_time": "{some:if Hardly any||No} run varies two of {names:list}" + _FROM_BASE,
    "pairs_one_at_a_time": "No run varies {pairs:list6 {_[0]} and {_[1]}}" + _FROM_BASE,
    "aliased_design": "The runs are an aliased fraction of the combinations of {names:list}: they "
    "cannot tell {aliases:list3 {_[0]} from {_[1]}}. Run the other combinations, or a random "
    "sample of them.",
    "few_settings": "The inputs {names:list} take only {sites} distinct settings, too few to tell "
    "their effects and interactions apart. Add settings, or put one column that names the setting "
    "in their place.",
    "inputs_move_together": "The inputs {names:list} move together: in these runs one of them "
    "almost follows from the rest, so the effect of one cannot be told from another's. Vary them "
    "independently, or leave out the one that follows.",
}
_WARNINGS = {
    "group_named_like_law": "On line {line}, '{group}' is a group's name and '{name}' is uniform, "
    "as SALib reads it. For that law, write `{name} {a} {b} NA {group}`.",
    "pair_as_levels": "'{name}' takes just the two values ({levels:list}). For a range, use "
    "stats.uniform.",
    "law_of_two_values": "The law of '{name}' is just the two values {low:g} and {high:g}. If a "
    "range was meant, use scipy.stats.uniform.",
    "law_beyond_runs": "{share:.0%} of the law of '{name}' lies outside the runs ({low:.4g} to "
    "{high:.4g}), so that share of it is extrapolated.",
    "inputs_not_in_formulas": "The formulas leave out {names:list}. Their indices are zero by "
    "construction{dependent:if , but for what they share with other inputs}, and any effect that "
    "they have is counted as noise or misfit.",
    "dependence_ignored": "These inputs are dependent (correlated) in the runs: "
    "{pairs:list {_[0]} and {_[1]}}. The indices treat them as independent, {weighted:if as the "
    "laws have them||so they describe combinations that were not run}. dependence='observed' "
    "(--dependence observed) uses the runs' joint law instead.",
    "dependence_differs": "The runs have a dependence of their own, with other rank correlations "
    "than the joint law's. So the indices may describe combinations that were not run.",
    "dependence_columns": "The table given as `dependence` has no column for {absent:list}, taken "
    "as independent. Its columns {unused:list} are not inputs, and are ignored.",
    "only_ranks_used": "The {source} do not follow the stated laws of {names:list}, so only their "
    "ranks are used there. Sums or orders that hold in the {source} may then no longer hold.",
}
_NOTES = {
    "observed_laws": "No law was stated for {names:list}, so the observed values serve as their "
    "laws. The indices describe the ranges of these runs.",
    "dependent_in_runs": "These inputs are dependent (correlated) in the runs, whose joint law is "
    "used" + _SHARED_OUT,
    "dependent_in_samples": "These inputs are dependent in the given samples, whose joint law is "
    "used" + _SHARED_OUT,
    "dependent_as_stated": "These inputs are dependent, with the stated rank correlations in a "
    "Gaussian copula" + _SHARED_OUT,
    "rows_follow_paths": "The runs follow a few paths, as a sampling design's do, so the inputs "
    "are taken as independent. If they go together in reality too, use dependence='observed' "
    "(--dependence observed).",
    "no_dependence_found": "`dependence` shows no two inputs to be dependent, so they are taken as "
    "independent.",
    "in_dependence_table": "In the table given as `dependence`:",
    "seeds_recur": "The same {count} seeds recur across settings, so the noise that involves no "
    "input is estimated as well as bounded. The intervals allow for there being only so many "
    "seeds{few:if ; with fewer than 10 they are rough}.",
}
ENTRIES = entries(caution=_CAUTIONS, warning=_WARNINGS, note=_NOTES)
