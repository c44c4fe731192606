source("setup.R", local = TRUE)
products <- logit_products()
before <- temporary_files()

chosen <- Sys.getenv("BLPMPEC_BINARY")
Sys.setenv(BLPMPEC_BINARY = tempfile())
expect_error(logit(products), "BLPMPEC_BINARY", class = "blpmpec_error")
Sys.setenv(BLPMPEC_BINARY = chosen)

if (.Platform$OS.type != "unix") {
  exit_file("the rest sends a signal")
}

# The first line of progress brings an interrupt, which must end a search that would take hours.
endless <- function() {
  old <- options(blpmpec.progress = TRUE)
  on.exit(options(old))
  tastes <- list(linear = ~ x + prices, random = ~ 0 + x, instruments = ~ z + I(z^2) + I(x^2))
  estimate(products, demand = tastes, integration = list(size = 5000), starts = 1e6, threads = 1, time_limit = 60)
}
children <- function() ps::ps_children(ps::ps_handle())
seen <- list()
on_progress <- function(line) {
  if (length(seen) == 0) {
    seen <<- list(line = conditionMessage(line), children = children())
    tools::pskill(Sys.getpid(), tools::SIGINT)
  }
  invokeRestart("muffleMessage")
}
outcome <- tryCatch(withCallingHandlers(endless(), message = on_progress), interrupt = identity)
expect_inherits(outcome, "interrupt")
expect_true(startsWith(seen$line, "\r["))
expect_equal(length(seen$children), 1)
expect_equal(length(children()), 0)
expect_identical(temporary_files(), before)
