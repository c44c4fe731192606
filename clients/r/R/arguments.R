# Arguments as a model file and as flags. The program knows the keys, and judges them.

named_arguments <- function(arguments) {
  keys <- names_of(arguments)
  if (!all(nzchar(keys))) {
    refuse("an argument has no name; write it as, say, demand = list(linear = ~ prices) or merge = c(1, 2)")
  }
  if (anyDuplicated(keys)) {
    refuse(keys[anyDuplicated(keys)], " is given twice; give it once, with a list of the values")
  }
  Filter(Negate(is.null), arguments)
}

is_section <- function(value) {
  (is.list(value) || !is.null(names(value))) && !is.data.frame(value) && !is_fit(value)
}

model_text <- function(sections, job) {
  categories <- categories_in(sections)
  paste0(toml_entries(sections, character(), job, categories), "\n", collapse = "")
}

toml_entries <- function(values, path, job, categories) {
  values <- Filter(Negate(is.null), as.list(values))
  keys <- names_of(values)
  if (!all(nzchar(keys))) {
    refuse("each entry of ", paste(path, collapse = "$"), " needs a name")
  }
  if (anyDuplicated(keys)) {
    refuse(paste(c(path, keys[anyDuplicated(keys)]), collapse = "$"), " is given twice")
  }
  texts <- Map(function(value, key) toml_value(value, c(path, key), job, categories), values, keys)
  paste0(quote_text(keys), " = ", texts, recycle0 = TRUE)
}

toml_value <- function(value, path, job, categories) {
  key <- path[length(path)]
  if (is.data.frame(value)) {
    value <- add_frame(job, value, key)
  } else if (inherits(value, "formula")) {
    value <- formula_text(value, key, categories)
  } else if (is.matrix(value)) {
    value <- lapply(seq_len(nrow(value)), function(i) as.list(unname(value[i, ])))
  }
  if (!is.null(names(value)) || identical(value, list())) {
    return(paste0("{", paste(toml_entries(value, path, job, categories), collapse = ", "), "}"))
  }
  items <- if (is.list(value)) vapply(value, toml_value, "", path, job, categories) else toml_scalars(value, path)
  if (is.list(value) || length(items) != 1) paste0("[", paste(items, collapse = ", "), "]") else items
}

toml_scalars <- function(values, path) {
  text <- scalar_text(values, paste(path, collapse = "$"))
  if (is.logical(values) || is.numeric(values)) text else quote_text(text)
}

scalar_text <- function(values, name) {
  if (!is.atomic(values) || is.null(values)) {
    refuse(name, " cannot be of class ", class(values)[1], "; give numbers, text, a formula or a data frame")
  }
  if (anyNA(values)) {
    refuse(name, " has a missing value")
  }
  if (is.logical(values)) {
    return(tolower(values))
  }
  if (inherits(values, "difftime")) {
    values <- as.double(values, units = "secs")
  }
  infinite <- is.infinite(unclass(values)) & !is.object(values)
  text <- character(length(values))
  text[!infinite] <- id_text(values[!infinite])
  text[infinite] <- tolower(values[infinite])
  text
}

# The value follows "=", so that it may start with a dash.
flag_arguments <- function(arguments, job) {
  flags <- Map(function(value, name) {
    values <- flag_values(value, name, job)
    if (length(values) == 0) {
      refuse(name, " is empty; leave it out, or give it a value")
    }
    paste0("--", gsub("[_.]", "-", name), "=", values)
  }, arguments, names(arguments))
  unlist(flags, use.names = FALSE)
}

flag_values <- function(value, name, job) {
  if (is_fit(value)) {
    return(add_fit(job, value))
  }
  if (is.data.frame(value)) {
    return(add_frame(job, value, name))
  }
  if (inherits(value, "formula")) {
    return(formula_text(value, name))
  }
  if (name %in% c("merge", "market")) {
    return(id_lists(value, name))
  }
  text <- if (is.list(value)) vapply(value, flag_value, "", name, job) else scalar_text(value, name)
  keys <- as_utf8(names_of(value))
  as_given <- !nzchar(keys)
  paste0(keys, ifelse(as_given, "", "="), text, recycle0 = TRUE)
}

flag_value <- function(value, name, job) {
  text <- flag_values(value, name, job)
  if (length(text) != 1) {
    refuse("each entry of ", name, " must be one value or formula")
  }
  text
}

# The program reads these lists as lines of CSV. One firm makes no merger, so a lone string is such a line already.
id_lists <- function(value, name) {
  if (name == "merge" && is_string(value)) {
    return(as_utf8(value))
  }
  if (is.list(value) && any(lengths(value) > 1)) {
    return(vapply(value, id_lists, "", name))
  }
  ids <- if (is.list(value)) vapply(value, scalar_text, "", name) else scalar_text(value, name)
  if (length(ids) > 0) paste0("\"", gsub("\"", "\"\"", trimws(ids), fixed = TRUE), "\"", collapse = ",")
}
