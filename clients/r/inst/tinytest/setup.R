# A logit with an endogenous price and one instrument: 30 markets of 4 products.
logit_products <- function() {
  set.seed(1)
  products <- data.frame(market_ids = rep(1:30, each = 4), product_ids = 1:4, firm_ids = c(1L, 1L, 2L, 3L))
  xi <- stats::rnorm(120, sd = 0.2)
  products$x <- stats::runif(120)
  products$z <- stats::runif(120)
  products$prices <- 2 + products$z + 0.5 * xi
  odds <- exp(2 + products$x - 2 * products$prices + xi)
  products$shares <- odds / (1 + stats::ave(odds, products$market_ids, FUN = sum))
  products
}

logit <- function(products, ...) {
  blpmpec::estimate(products, demand = list(linear = ~ x + prices, instruments = ~z), ...)
}

new_folder <- function() {
  folder <- tempfile("a folder; $HOME")
  dir.create(folder)
  folder
}

command <- function(...) {
  processx::run(blpmpec:::program_path(), c(...))$stdout
}

temporary_files <- function() {
  list.files(tempdir(), all.files = TRUE, recursive = TRUE, include.dirs = TRUE)
}
