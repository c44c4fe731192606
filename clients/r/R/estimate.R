estimate <- function(products = NULL, agents = NULL, ..., model = NULL) {
  arguments <- named_arguments(list(...))
  is_model <- vapply(arguments, is_section, NA)
  sections <- arguments[is_model]
  flags <- arguments[!is_model]
  check_flags(flags)
  files <- Filter(Negate(is.null), list(products = products, agents = agents))
  files <- Map(data_source, files, names(files))
  origin <- model_origin(model, sections, flags)
  if (identical(origin, "-")) {
    sections[["data"]] <- c(files, as.list(sections[["data"]]))
  } else {
    flags <- c(files, flags)
  }

  job <- new_job()
  on.exit(end_job(job))
  text <- model_text(sections, job)
  path <- in_job(job, "result.json")
  run <- run_program(job, c("solve", origin, paste0("--out=", path), flag_arguments(flags, job)), text)
  conclude(run, if (file.exists(as_native(path))) solved_fit(job, run, path, products))
}

check_flags <- function(flags) {
  for (name in names(flags)) {
    if (name %in% c("out", "json", "shard", "shard_dir")) {
      refuse(name, " is for the command alone; from R, keep a fit with save_result")
    }
    if (name == "data") {
      refuse("data is a section, as in data = list(drop_missing = TRUE); the products are the first argument")
    }
    if (inherits(flags[[name]], "formula")) { # no flag of the search is an expression
      refuse(name, " is a formula, which belongs in a section, as in demand = list(linear = ~ prices)")
    }
  }
}

data_source <- function(value, name) {
  if (is_string(value)) {
    return(path.expand(unname(value)))
  }
  if (!is.data.frame(value)) {
    is_model <- is.list(value) || inherits(value, "formula")
    remedy <- if (is_model) "; give a section of the model by name, as in demand = list(linear = ~ prices)"
    refuse(name, " must be a data frame or the path of a file, and is of class ", class(value)[1], remedy)
  }
  value
}

# Tells solve where its model is: on standard input, in a file, or nowhere for a built-in example.
model_origin <- function(model, sections, flags) {
  if (is.null(model) && is.null(flags[["example"]])) {
    return("-")
  }
  if (length(sections) > 0) {
    refuse("a model file or an example brings all its sections; leave out ", toString(names(sections)))
  }
  if (!is.null(model) && !is_string(model)) {
    refuse("model must be the path of a model file; give a section as an argument, as in demand = list(...)")
  }
  if (!is.null(model)) real_path(path.expand(model))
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
