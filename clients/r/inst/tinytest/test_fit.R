source("setup.R", local = TRUE)
products <- logit_products()
before <- temporary_files()
seed <- .Random.seed
expect_silent(fit <- logit(products))
expect_identical(.Random.seed, seed)

# The model is just identified, so GMM is instrumental variables, with White's covariance.
y <- log(products$shares / (1 - ave(products$shares, products$market_ids, FUN = sum)))
regressors <- cbind(1, products$x, products$prices)
instruments <- cbind(1, products$x, products$z)
bread <- solve(crossprod(instruments, regressors))
beta <- drop(bread %*% crossprod(instruments, y))
covariance <- bread %*% crossprod(instruments * drop(y - regressors %*% beta)) %*% t(bread)
expect_equal(coef(fit), setNames(beta, c("beta[1]", "beta[x]", "beta[prices]")))
expect_equal(unname(vcov(fit)), covariance)
expect_equal(confint(fit, level = 0.9), confint.default(fit, level = 0.9))
expect_equal(tidy(fit, conf.int = TRUE)$conf.high, beta + qnorm(0.975) * sqrt(diag(covariance)))
expect_equal(coef(summary(fit))[, "z value"], coef(fit) / sqrt(diag(covariance)))
expect_equal(glance(fit)[c("nobs", "hansen.j")], data.frame(nobs = 120, hansen.j = NA_real_))
expect_stdout(print(fit), "Verdict")
expect_stdout(print(summary(fit)), "120 products in 30 markets")

# The logit's closed forms, and the flags of each later step.
expect_equal(analyze(fit)$products$own_elasticity, beta[3] * products$prices * (1 - products$shares))
diversion <- analyze(fit, matrix = "diversion", market = 2)
expect_equal(subset(diversion, product == 1 & other == 2)$value, products$shares[6] / (1 - products$shares[5]))
merger <- counterfactual(fit, merge = c(1, 2))
expect_true(merger$summary$mean_price_change > 0)
expect_stdout(print(merger), "1+2", fixed = TRUE)
expect_equal(counterfactual(fit, owner = list(`1` = ~ product_ids %in% c(3, 1)))$products$price_after,
  merger$products$price_after
)
expect_equal(counterfactual(fit, merge = list(c(1, 2), c(2, 3)))$summary$mean_hhi_after, 10000)
held <- counterfactual(fit, set = list(prices = ~ 1.1 * prices), hold_prices = TRUE, market = 3:4)
expect_equal(held$products$price_after, 1.1 * products$prices[9:16])
entry <- counterfactual(fit, add = data.frame(like = 1, product_ids = 9, firm_ids = "New"), market = 1)
expect_identical(entry$products$firm, c("1", "1", "2", "3", "New"))
inside <- matrix(products$shares, 4)
inside <- 100 * sweep(inside, 2, colSums(inside), "/")
expect_equal(screen(fit, merge = c(2, 3))$markets$hhi_change, 2 * inside[3, ] * inside[4, ])

# A fixed parameter has no error, and a fit serves as a start.
fixed <- logit(products, parameters = list(`beta[x]` = list(fixed = 0.1 + 0.2)), start_from = fit)
expect_identical(coef(fixed)[["beta[x]"]], 0.1 + 0.2)
expect_true(all(is.na(confint(fixed, "beta[x]"))))
expect_stdout(print(report(fit, Held = fixed, format = "csv")), "name,statistic,fit,Held")

# A factor stands for dummies, as in lm, even if its labels are numbers.
products$kind <- factor(products$product_ids)
dummies <- estimate(products, demand = list(linear = ~ kind + I(x / 3), endogenous = character()))
expect_equal(unname(coef(dummies)), unname(coef(lm(y ~ kind + I(x / 3), products))))
absorbed <- estimate(products, demand = list(linear = ~ 0 + I(x / 3), absorb = ~kind, endogenous = character()))
expect_equal(coef(absorbed), coef(dummies)["beta[I(x/3)]"])
expect_identical(
  estimate(products, demand = list(linear = ~prices, instruments = ~ z + I(z^2)))$instruments$excluded[[1]],
  c("z", "I(z^2)")
)

effects_only <- estimate(products, demand = list(absorb = ~kind, instruments = ~z))
expect_identical(dim(vcov(effects_only)), c(0L, 0L))

# Conditions.
refused <- function(code, pattern) expect_error(code, pattern, class = "blpmpec_input_error")
refused(estimate(products, demand = list(linear = ~ price_s)), "^[^/]*price_s")
refused(estimate(products, demand = list(liner = ~prices)), "^.demand. liner .* linear")
refused(estimate(products, demand = list(linear = shares ~ prices)), "left side")
refused(estimate(products, demand = list(linear = ~prices, instruments = ~ x * z)), "I.x . z.")
refused(estimate(products, linear = ~prices), "belongs in a section")
refused(estimate(products[0, ]), "empty")
refused(logit(products, max_iteration = 3), "unknown argument: max_iteration$")
refused(logit(replace(products, "x", list(c(1, NA)))), ": products row 2")
refused(counterfactual(fit, merge = c(1, NA)), "missing")
refused(counterfactual(fit, drop = character()), "empty")
refused(analyze(products), "data.frame")
tastes <- list(linear = ~ x + prices, random = ~ 0 + x, instruments = ~ z + I(z^2) + I(x^2))
stopped <- tryCatch(suppressWarnings(estimate(products, demand = tastes, max_iterations = 1)), error = identity)
expect_inherits(stopped, "blpmpec_convergence_error")
expect_false(stopped$result$converged)
expect_warning(analyze(stopped$result), "converge", class = "blpmpec_model_warning")
expect_identical(temporary_files(), before)
