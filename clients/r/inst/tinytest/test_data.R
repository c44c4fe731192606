source("setup.R", local = TRUE)
products <- logit_products()

# Floats go out and come back to the bit, in rows that are in no order.
shuffled <- products[sample(120), ]
rows <- analyze(logit(shuffled))$products
expect_identical(rows$price, shuffled$prices)
expect_identical(rows$share, shuffled$shares)
expect_identical(rows$market, shuffled$market_ids)
hard <- c(runif(1e4) * 10^runif(1e4, -300, 300), 5e-324, .Machine$double.xmax, 2^53 + 2, 1e5)
expect_identical(blpmpec:::parse_numbers(blpmpec:::format_numbers(hard)), hard)

# So they do from CSV of more than one batch, beside empty cells and text.
sheet <- tempfile()
writeLines(c("note,x", "\"a,\"\"\",", "b,-0", sprintf("c,%.17g", hard)), sheet)
rows <- blpmpec:::read_sheet(sheet, NULL)
expect_true(identical(rows$x, c(NA, -0, hard), num.eq = FALSE))
expect_identical(rows$note[1:3], c("a,\"", "b", "c"))
unlink(sheet)

# Ids keep their types, also through a saved file.
folder <- new_folder()
odd <- c("NA", "=1+1", "'=2", "a,\"b\"\nc", " padded ", "\u4ef7\u683c", "01", "1", "# c", "back\\slash", "c\rr", "-")
kinds <- list(
  text = c(odd, paste0("m", 1:18)),
  digits = as.character(1:30),
  factor = factor(c(odd, 101:118), rev(c("unused", odd, 101:118))),
  ordered = ordered(30:1),
  double = c(1e5, 1e15, 1 / 3, -0.1, 2^53, 1:25),
  date = as.Date("1969-12-20") + 0:29,
  time = as.POSIXct("2021-11-07", "America/New_York") + 1800.25 * 0:29
)
if (requireNamespace("bit64", quietly = TRUE)) {
  kinds$integer64 <- c(bit64::as.integer64("9007199254740992") + 0:27, bit64::as.integer64(c(-1, 0)))
}
for (kind in names(kinds)) {
  frame <- products
  frame$market_ids <- kinds[[kind]][products$market_ids]
  fit <- load_result(save_result(logit(frame), file.path(folder, "ids.json")))
  expect_identical(analyze(fit)$products$market, frame$market_ids, info = kind)
  expect_identical(analyze(fit, market = kinds[[kind]][2:5])$markets$market, kinds[[kind]][2:5], info = kind)
}

# So do those that Python saved. Each case has its note on the type, its way of writing ids, and what they are.
noon <- as.POSIXct("2021-11-07 12:00", "UTC") + 3600 * 0:29
eastern <- as.POSIXct("2021-11-07", "America/New_York") + 3600 * 0:29
saved <- list(
  list("date", format(kinds$date), kinds$date),
  list("datetime64[ns]", format(kinds$date), kinds$date),
  list("datetime64[ns]", format(noon), noon),
  list("datetime64[ns, America/New_York]", paste0(format(eastern), rep(c("-04:00", "-05:00"), c(2, 28))), eastern),
  list("string", kinds$digits, kinds$digits),
  list("period[M]", sprintf("%d-01", 1991:2020), sprintf("%d-01", 1991:2020))
)
for (case in saved) {
  path <- save_result(logit(transform(products, market_ids = case[[2]][market_ids])), file.path(folder, "ids.json"))
  lines <- readLines(path)
  lines[2] <- sprintf('"python": {"ids": {"market": {"type": "%s", "spellings": {}}}},', case[[1]])
  writeLines(lines, path)
  expect_identical(analyze(load_result(path), market = case[[3]][2:3])$markets$market, case[[3]][2:3], info = case[[1]])
}

frame <- products
frame$firm_ids <- c("Acme, Inc.", "-\u00e9", "c")[products$firm_ids]
expect_equal(counterfactual(logit(frame), merge = c("Acme, Inc.", "-\u00e9"))$summary$mean_price_change,
  counterfactual(logit(products), merge = 1:2)$summary$mean_price_change
)

# Columns of other kinds do no harm.
frame <- products
frame$x <- scale(frame$x, FALSE, FALSE)
frame$notes <- as.list(1:120)
frame$basis <- poly(frame$z, 2)
frame$nothing <- NA_character_
expect_identical(coef(logit(frame)), coef(logit(products)))

# A saved fit needs neither its frames nor its first folder, and the command opens it.
agents <- data.frame(market_ids = rep(1:30, each = 3), income = c(-1, 0, 1))
people <- data.frame(market_ids = rep(1:30, each = 10), choice = c(1:4, rep(0, 6)), income = rnorm(300))
fit <- suppressWarnings(estimate(products, agents,
  demand = list(linear = ~ x + prices, random = ~ 0 + x, demographics = ~ 0 + income, instruments = ~ z + I(x^2)),
  parameters = list(`sigma[x]` = list(fixed = 0), `pi[x,income]` = 0.1),
  survey = list(list(respondents = people, moment = list(list(mean = ~ income * x, given = ~inside))))
))
elasticity <- suppressWarnings(analyze(fit))$summary$mean_own_elasticity
save_result(fit, file.path(folder, "r.json"))
moved <- paste0(folder, "-moved")
expect_true(file.rename(folder, moved))
printed <- command("analyze", file.path(moved, "r.json"), "--json")
expect_identical(jsonlite::fromJSON(printed)$mean_own_elasticity, elasticity)
expect_false(any(grepl(basename(tempdir()), readLines(file.path(moved, "r.json")), fixed = TRUE)))
loaded <- suppressWarnings(load_result(file.path(moved, "r.json")))
unlink(moved, recursive = TRUE)
loaded <- unserialize(serialize(loaded, NULL))
expect_identical(vcov(loaded), vcov(fit))
expect_identical(suppressWarnings(analyze(loaded))$summary$mean_own_elasticity, elasticity)

# A file by a relative path is found from another working folder, and a result of the command opens here.
folder <- new_folder()
home <- setwd(folder)
write.csv(products, "products.csv", row.names = FALSE)
fit <- logit("products.csv")
writeLines(c("[demand]", "linear = 'x + prices'", "instruments = 'z'"), "model.toml")
expect_equal(coef(estimate(products, model = "model.toml")), coef(fit))
command("solve", "--example=oligopoly", "--markets=20", "--out=example.json")
expect_error(load_result("products.csv"), "not a result", class = "blpmpec_input_error")
expect_error(save_result(fit, "products.csv"), "json", class = "blpmpec_input_error")
setwd(home)
expect_identical(analyze(fit)$products$product, products$product_ids)
expect_equal(nrow(suppressWarnings(analyze(load_result(file.path(folder, "example.json"))))$markets), 20)
counterfactual(fit, merge = 1:2, out = file.path(folder, "rows.csv"))
expect_equal(nrow(read.csv(file.path(folder, "rows.csv"))), 120)
report(fit, out = file.path(folder, "page.html"))
expect_true(any(grepl("<svg", readLines(file.path(folder, "page.html")))))
unlink(folder, recursive = TRUE)
