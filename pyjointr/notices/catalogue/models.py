"""Notices on fitting a model and on choosing one."""

from pyjointr.notices.record import Entry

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
}
