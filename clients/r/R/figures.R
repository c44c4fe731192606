# The steps after estimation.

analyze <- function(fit, ...) {
  compute_figures("analyze", fit, list(...))
}

counterfactual <- function(fit, ...) {
  compute_figures("counterfactual", fit, list(...))
}

screen <- function(fit, ...) {
  compute_figures("screen", fit, list(...))
}

compute_figures <- function(command, fit, arguments) {
  check_fit(fit)
  arguments <- expand_out(named_arguments(arguments))
  if (any(c("json", "out_dir") %in% names(arguments))) {
    refuse(command, " returns the summary and every table; leave out json and out_dir")
  }
  job <- new_job()
  on.exit(end_job(job))
  ids <- attr(fit, "kept")$ids
  if (inherits(arguments[["market"]], "POSIXt") && identical(ids$market$type, "pandas")) {
    arguments[["market"]] <- pandas_text(arguments[["market"]], ids$market$zone)
  }
  words <- c(command, add_fit(job, fit), flag_arguments(arguments, job))
  if (!is.null(arguments[["out"]])) {
    return(invisible(conclude(run_program(job, words), arguments[["out"]])))
  }
  if (!is.null(arguments[["matrix"]])) {
    run <- run_program(job, words)
    return(conclude(run, if (run$status == 0) read_sheet(run$output, ids)))
  }
  folder <- in_job(job, "figures")
  run <- run_program(job, c(words, paste0("--out-dir=", folder)))
  conclude(run, if (run$status %in% c(0, 3)) read_figures(as_native(folder), ids, job))
}

# With no shell, nothing else would expand a tilde.
expand_out <- function(arguments) {
  if (is_string(arguments[["out"]])) {
    arguments[["out"]] <- path.expand(arguments[["out"]])
  }
  arguments
}

read_figures <- function(folder, ids, job) {
  if (!dir.exists(folder)) {
    return(NULL)
  }
  text_of <- function(name) without_folder(read_text(file.path(folder, name)), job)
  summary <- lapply(parse_json(text_of("summary.json")), function(value) if (is.null(value)) NA_real_ else value)
  summary$warnings <- as.character(summary$warnings)
  files <- list.files(folder, "[.]csv$")
  sheets <- stats::setNames(lapply(file.path(folder, files), read_sheet, ids), sub("[.]csv$", "", files))
  table <- if (file.exists(file.path(folder, "table.txt"))) text_of("table.txt")
  structure(c(list(summary = summary), sheets), class = "blpmpec_figures", table = table)
}

print.blpmpec_figures <- function(x, ...) {
  if (is.null(attr(x, "table"))) {
    numbers <- Filter(function(value) is.numeric(value) && length(value) == 1, x$summary)
    values <- vapply(numbers, format, "", digits = 5)
    cat(paste0(format(names(values)), "  ", format(values, justify = "right"), "\n"), sep = "")
    cat(paste0("\nWarning: ", x$summary$warnings, "\n", recycle0 = TRUE), sep = "")
  } else {
    cat(attr(x, "table"))
  }
  cat("\nParts: ", paste0("$", names(x), collapse = ", "), "\n", sep = "")
  invisible(x)
}

report <- function(...) {
  arguments <- list(...)
  is_column <- vapply(arguments, is_fit, NA)
  if (!any(is_column)) {
    refuse("report needs one or more fits, from estimate or load_result")
  }
  flags <- expand_out(named_arguments(arguments[!is_column]))
  if (is.null(flags[["name"]])) {
    flags[["name"]] <- column_headings(as.list(substitute(list(...)))[-1][is_column])
  }
  job <- new_job()
  on.exit(end_job(job))
  paths <- vapply(arguments[is_column], function(fit) add_fit(job, fit), "", USE.NAMES = FALSE)
  run <- run_program(job, c("report", paths, flag_arguments(flags, job)))
  if (!is.null(flags[["out"]])) {
    return(invisible(conclude(run, flags[["out"]])))
  }
  conclude(run, structure(without_folder(read_text(run$output), job), class = "blpmpec_report"))
}

# A column is headed by its argument's name, or else by its variable's, or else by its number.
column_headings <- function(code) {
  headings <- names_of(code)
  for (k in which(headings == "")) {
    headings[k] <- if (is.name(code[[k]])) as.character(code[[k]]) else paste0("(", k, ")")
  }
  headings
}

print.blpmpec_report <- function(x, ...) {
  cat(x)
  invisible(x)
}
