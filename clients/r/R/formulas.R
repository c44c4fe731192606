# R's formulas in the program's words. Under most keys a formula is one expression; these differ.

term_keys <- c("linear", "random", "demographics", "minimum_distance", "terms")
list_keys <- c(
  "absorb", "cluster", "covariance_instruments", "endogenous", "instruments", "lognormal", "market", "nest", "panel"
)

synonyms <- c(factor = "C", as.factor = "C", pmin = "min", pmax = "max", `&&` = "&", `||` = "|")

# `categories` names the columns that hold factors or text.
formula_text <- function(formula, key, categories = character()) {
  if (length(formula) != 2) {
    refuse("the formula of ", key, " has a left side; start it with ~")
  }
  code <- translate(formula[[2]])
  if (key %in% term_keys) {
    return(code_text(mark_categories(code, categories), backtick = TRUE))
  }
  parts <- if (key %in% list_keys) summands(code, key) else list(code)
  vapply(parts, function(part) code_text(part, backtick = !is.name(part)), "")
}

code_text <- function(code, backtick) {
  if (in_c_locale()) { # in which deparse would spell an accent as an escape
    on.exit(Sys.setlocale("LC_CTYPE", "C"))
    suppressWarnings(Sys.setlocale("LC_CTYPE", "C.UTF-8"))
  }
  as_utf8(paste(trimws(deparse(code, 500L, backtick, control = "digits17")), collapse = " "))
}

is_call_to <- function(code, functions) {
  is.call(code) && is.name(code[[1]]) && as.character(code[[1]]) %in% functions
}

translate <- function(code) {
  if (isTRUE(code) || isFALSE(code)) {
    return(as.double(code))
  }
  if (!is.call(code)) {
    return(code)
  }
  if (is_call_to(code, names(synonyms))) {
    code[[1]] <- as.name(synonyms[[as.character(code[[1]])]])
  }
  code[-1] <- lapply(code[-1], translate)
  if (is_call_to(code, "%in%") && is_call_to(code[[3]], "c")) {
    tests <- lapply(code[[3]][-1], function(value) call("==", code[[2]], value))
    code <- call("(", Reduce(function(either, or) call("|", either, or), tests))
  }
  code
}

# As in lm, a factor stands for its dummies, even if its labels look like numbers.
mark_categories <- function(code, categories) {
  if (is.name(code) && as.character(code) %in% categories) {
    return(call("C", code))
  }
  if (is_call_to(code, c("+", "-", "*", ":", "^", "("))) {
    code[-1] <- lapply(code[-1], mark_categories, categories)
  }
  code
}

# Splits a + b + c. An entry of a list is an expression, so a formula's other operators would change their meaning.
summands <- function(code, key) {
  if (is_call_to(code, "+")) {
    return(do.call(c, lapply(code[-1], summands, key)))
  }
  if (is_call_to(code, c("*", "^", "/", "(")) || is_call_to(code, "-") && length(code) == 3) {
    refuse(key, " lists its entries with + alone; for arithmetic, write I(", code_text(code, TRUE), ")")
  }
  if (identical(code, 0)) list() else list(code)
}

# The columns of any frame among the arguments that a formula takes for categories.
categories_in <- function(value) {
  if (is.data.frame(value)) {
    return(names(value)[vapply(value, function(column) is.factor(column) || is.character(column), NA)])
  }
  if (is.list(value)) unlist(lapply(value, categories_in), use.names = FALSE)
}
