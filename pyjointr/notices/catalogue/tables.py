"""Notices on reading a table: its file, its rows, the roles of its columns, and its courses."""

from pyjointr.notices.record import entries

_OVER_TIME = "To analyse every step, use --over-time (analyze_series in Python)."
_LAST_STEP = (
    "The table has several steps for a run, counted by '{clock}'. The last one counts, which "
    "leaves {runs} runs of its {rows} rows. " + _OVER_TIME
)
_MORE = "{more:if  and {more} more}"
_ENDS = "{ends:list20 {_[0]} (at {_[1]})}" + _MORE
_STOP_EARLY = "{count} of {total} runs stop early, before '{clock}' reaches {end}: runs " + _ENDS

_CAUTIONS = {
    "role_unclear": "The role of {names:list} is unclear, and the indices depend on it. {reasons} "
    "{kept:if Taken as input||Left out} for now. If that is wrong, {otherwise:if use --columns "
    "{otherwise:shell}||name the inputs}. If it is right, confirm it with --columns {inputs:shell} "
    "(`inputs` in Python).",
    "input_like_clock": "'{name}' goes up from row to row as a clock does, but it was taken as an "
    "input and each row as a run. If the rows are steps of runs, call that column `step` and "
    "number the runs in a column `run`. If they are runs, name the inputs (--columns).",
    "times_unread": "'{clock}' seems to count the steps of runs, but '{text}' cannot be read as a "
    "time, so each row was taken as a run. Write the times as numbers, or as 2024-03-31. If the "
    "rows are runs, confirm it with --columns {inputs:shell} (`inputs` in Python).",
    "runs_split": "The table has several rows for one run and time, which differ in {names:list}, "
    "and each was taken for a run of its own. If they are parts of one run, keep the rows of one "
    "part, or sum them. If they are different runs, name {names:list} among the inputs "
    "(--columns), or give each run a number of its own.",
    "steps_as_runs": "Every step counts as a run, and '{clock}' is not an input, so the change "
    "over time is taken for noise. Use --over-time (analyze_series), or --steps last.",
    "clock_may_be_input": _LAST_STEP + " Little but its name shows that. If '{clock}' is a "
    "setting, and each row a run, use --columns {otherwise:shell}. If not, confirm it with "
    "--columns {inputs:shell} (`inputs` in Python).",
    "wild_runs": "Most of the variance lies in {several:if rows||row} {rows:list20} (the first run "
    "is row 1), where '{response}' is {values:list4 {_:g}}. {shares:if Without "
    "{several:if them||it} the shares are: {shares:list6 {_[0]} {_[1]:.0%}}. }If that marks a "
    "failure, use {missing} (`missing` of read_table in Python). If it is real, add runs.",
    "run_numbers_recur": "Run numbers recur with '{clock}' in no order, so each row was taken as a "
    "run. If a run has several rows, give each run a number of its own.",
    "steps_repeated": "Every step of a run is written several times, and its last row counts. If "
    "these are different runs, from batches that were joined and sorted, renumber '{run}'.",
    "courses_unclear": "The table has several rows for one run and '{clock}', so it is unclear "
    "which rows form a course. Give each run a number of its own, and one row at each time.",
    "taken_as_earlier_times": "{names:list6}: named like the response's columns, so taken as the "
    "output at earlier times. If any is an input, name the inputs (--columns).",
    "early_runs_dropped": _STOP_EARLY + ". They were left out. If it depends on a run's course "
    'whether it stops, the indices are those of the runs that last; early="hold" (--early hold) '
    "keeps them all.",
    "failures_depend_on_inputs": "{share:.0%} of the runs gave no result, and whether one did "
    "depends on {names:list}. Nothing shows what the output is where runs fail, so the shares hold "
    "only if it goes on there as it does elsewhere. Mend those runs, or keep the laws to where the "
    "simulator works.",
    "one_seed": "All the runs have the same '{name}', so they show one course of chance, and the "
    "noise may be far larger than it seems. Give each run its own seed. If the simulator does not "
    "use it, leave the column out (--ignore, `ignore` in Python).",
}
_WARNINGS = {
    "failures_gather": "The failures gather in one region: with {where}, {density:.0%} of the runs "
    'gave no result, and those are {coverage:.0%} of all that gave none. risk("failed") (--risk '
    "failed) tells more.",
    "copied_rows": "{count:,} rows are copies of other runs, and were left out: rows {rows:list6} "
    "(the first run is row 1). If they are runs of their own, give each its seed in a column "
    "`seed`.",
    "encoding_guessed": "The file is not UTF-8 and was read as Western European (cp1252). If names "
    "look wrong, state its `encoding` (--encoding).",
    "header_one_short": "The header names one column too few, so the first cell of each row was "
    "taken as R's row name. If it is data, every column is misnamed: complete the header.",
    "file_unfinished": "The runner has not finished this file, and the runs so far may cover only "
    "part of the inputs' ranges. Repeat the same `run` to complete it.",
    "columns_not_shared": "Left out, because only some of the tables have them: {left_out:list}.",
    "incomplete_rows": "{count} of {total} rows were left out for missing or infinite values in "
    "{columns:list '{_}'}: rows {rows:list20}" + _MORE + " (the first run is row 1). If runs fail "
    "for particular inputs, leaving them out can bias the indices.",
    "levels_alike": "In '{name}', '{first}' and '{second}' count as different levels. If they are "
    "one, spell them alike.",
    "runs_end_early": "{count} of {total} runs end before '{clock}' reaches {end}: "
    "{numbered:if runs||rows} " + _ENDS + ". Each counts with its own last step, which is right if "
    "a stop condition ended it. If they are unfinished, they inflate the noise: finish them, or "
    "take them out of the table.",
    "early_runs_held": _STOP_EARLY + ". Each holds its last value from then on, which is right if "
    'a stop condition ended it. If they are unfinished, leave them out with early="drop" '
    "(--early drop).",
    "runs_without_values": "{count} of {total} runs have no value of '{response}', and were left "
    "out: {runs:list20}" + _MORE + ". If runs fail for particular inputs, that can bias the "
    "indices.",
    "rows_without_time": "{count:,} rows have no time in '{clock}', and were left out.",
}
_NOTES = {
    "units_line": "Line {line} was taken as units, not as a run.",
    "footer_line": "Line {line} ('{text}') was taken as a footer, not as a run.",
    "objects_chosen": "The table is made of {names:list}, without {left_out:list}.",
    "columns_stacked": "{columns} columns were stacked as '{name}', which gives {runs} runs.",
    "replicates_in_columns": "{twins:list} look like further runs of {response}: replicates laid "
    "out in columns. To use them all, stack them with --stack {columns:shell} --response "
    "{stacked} (`stack` of read_table in Python).",
    "response_in_columns": "If {twins:list4} are replicates of it, stack them with --stack "
    "{stems:shell} (`stack` of read_table in Python).",
    "response_in_rows": "'{name}' is an entry of the column '{column}', so the table has a row for "
    "each value. Pivot it to a row for each run and a column for each name, as "
    "DataFrame.pivot does.",
    "response_levels": "In the response '{name}', '{one}' counts as 1 and '{zero}' as 0.",
    "weightless_rows": "{count} rows with a weight of zero were left out.",
    "last_step": _LAST_STEP,
    "rows_of_agents": "The table has a row for each agent. Each run counts once, without the "
    "agents' own columns: {left_out:list}. To analyse one of those, sum it up in a model reporter.",
    "replications": "The outcomes hold {count} replications of each experiment. Each is a run.",
    "outcomes_unread": "Left out for their shape: the outcomes {left_out:list}. Sum each up in "
    "one.",
    "last_values": "Of the outcomes with several values for a run ({names:list}), the last value "
    "counts. {arrays:if That suits a time series. Periods or parts must be summed up first, and "
    "replications need a row each. }" + _OVER_TIME,
    "times_from_vector": "The times are those of the file's vector '{vector}'.",
    "times_counted": "The names {columns:list4} show no times, so they count 0, 1, 2 and so on, in "
    "that order. To state the times, give them as `time`.",
    "too_many_times": "The table has {count:,} different times, too many to analyse each.",
    "times_filled": "The runs' times differ, or values are missing. All are read at {count:,} "
    "common times; for the {share:.1%} of these that a run lacks, it gives {events:if its latest "
    "value, as the output moves in single events||its nearest value, moved along the slope of its "
    "course}. Before its first value, it gives that.",
    "roles": "Taken as inputs: {inputs:list200}. {others:if {others} }Name the inputs to change "
    "this.",
    "read": "Inputs: {inputs:list}.{left_out:if  Left out: {left_out:list8}.}"
    "{unused:if  Rows not used: {unused:list {_[0]:,} {_[1]}}.}",
    "left_out_as": "Left out as {role}s: {names:list}.",
    # The reasons of "role_unclear".
    "differs_among_replicates": "'{name}' differs among the replicates of a site, as an output "
    "does.",
    "follows_response": "'{name}' goes closely with the response, as a second output does.",
    "among_outputs": "'{name}' stands among the outputs, but does not depend on the inputs.",
    "depends_on_inputs": "'{name}' depends on {inputs:list4}, as an output or a correlated input "
    "does.",
    "like_a_seed": "'{name}' holds large arbitrary whole numbers, as a seed does, and the response "
    "has no trend in it.",
    "fixed_by_inputs": "'{name}' follows from the inputs.",
    "out_of_order": "Only its place shows the role of '{name}', and inputs and outputs are mixed.",
    "named_like_label": "'{name}' is named like a label, but the response changes with it.",
    "counts_replicates": "'{name}' counts the runs at each setting, and the response has no trend "
    "in it.",
    "counts_rows": "'{name}' counts the rows, but the response changes with it.",
    "named_like_output": "'{name}' is named like an output, but is independent of the inputs and "
    "moves the response.",
}
ENTRIES = entries(caution=_CAUTIONS, warning=_WARNINGS, note=_NOTES)
