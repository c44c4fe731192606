# The conditions that the package signals.

fail <- function(class, message, result = NULL) {
  stop(errorCondition(message, result = result, class = c(class, "blpmpec_error")))
}

refuse <- function(...) {
  fail("blpmpec_input_error", paste0(...))
}

# Signals what a run of the program said, and returns its result if it ended well.
conclude <- function(run, result = NULL) {
  force(result)
  for (text in run$warnings) {
    warning(warningCondition(text, class = "blpmpec_model_warning"))
  }
  switch(as.character(run$status),
    "0" = result,
    "2" = refuse(run$error),
    "3" = fail("blpmpec_convergence_error", run$error, result),
    fail(NULL, paste0("the blpmpec program failed with status ", run$status, ". ", run$error))
  )
}
