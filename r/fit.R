pj_family <- function(family) {
  if (family$name == "quasi") {
    return(do.call(stats::quasi, list(link = family$link, variance = family$variance)))
  }
  do.call(getExportedValue("stats", family$name), list(link = family$link))
}
