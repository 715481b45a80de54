# The one door through which Python calls R: it turns conditions into data.

pj_call <- function(name, arguments) {
  heard <- character()
  result <- tryCatch(
    withCallingHandlers(
      list(value = do.call(get(name), arguments, quote = TRUE)),
      warning = function(condition) {
        heard <<- c(heard, conditionMessage(condition))
        invokeRestart("muffleWarning")
      }
    ),
    error = function(condition) list(error = conditionMessage(condition))
  )
  c(result, list(warnings = unique(heard)))
}
