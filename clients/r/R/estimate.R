estimate <- function(products, agents = NULL, ...) {
  arguments <- named_arguments(list(...))
  if (any(c("out", "json") %in% names(arguments))) {
    refuse("estimate returns the result, and takes neither out nor json; save it with save_result")
  }
  is_model <- vapply(arguments, is_section, NA)
  sections <- arguments[is_model]
  if (any(c("products", "agents") %in% names(sections[["data"]]))) {
    refuse("give products and agents as the first two arguments, not under data")
  }
  check_sections(arguments[!is_model])
  files <- list(products = data_source(products, "products"))
  files$agents <- if (!is.null(agents)) data_source(agents, "agents")
  sections[["data"]] <- c(files, as.list(sections[["data"]]))

  job <- new_job()
  on.exit(end_job(job))
  model <- model_text(sections, job)
  path <- in_job(job, "result.json")
  run <- run_program(job, c("solve", "-", paste0("--out=", path), flag_arguments(arguments[!is_model], job)), model)
  conclude(run, if (file.exists(as_native(path))) solved_fit(job, run, path, products))
}

data_source <- function(value, name) {
  if (is_string(value)) {
    return(path.expand(unname(value)))
  }
  if (!is.data.frame(value)) {
    refuse(name, " must be a data frame or the path of a file, and is of class ", class(value)[1])
  }
  value
}

# No flag of the search is an expression, so a formula here has lost its section.
check_sections <- function(flags) {
  for (name in names(flags)) {
    if (inherits(flags[[name]], "formula")) {
      refuse(name, " is a formula, which belongs in a section, as in demand = list(linear = ~ prices)")
    }
  }
}

solved_fit <- function(job, run, path, products) {
  document <- without_folder(read_text(path), job)
  fields <- parse_json(document)
  ids <- if (is.data.frame(products)) describe_ids(products, fields$model$columns)
  if (length(ids) > 0) {
    # The program ignores this field. With it, a saved fit still knows its ids' types.
    fields[["r"]] <- list(ids = ids)
    member <- paste0(" \"r\": ", jsonlite::toJSON(fields[["r"]], auto_unbox = TRUE))
    document <- paste0("{\n", member, ",", substr(document, 2, nchar(document)))
  }
  warnings <- paste0("\nWarning: ", fields$warnings, "\n", collapse = "", recycle0 = TRUE)
  table <- paste0(without_folder(read_text(run$output), job), warnings)
  new_fit(fields, document, table, job$folder, function(path) job$frames[[path]])
}
