# What R's users and table packages expect of a fitted model.

print.blpmpec_fit <- function(x, ...) {
  cat(attr(x, "kept")$table)
  invisible(x)
}

coef.blpmpec_fit <- function(object, ...) {
  stats::setNames(object$parameters$estimate, object$parameters$name)
}

vcov.blpmpec_fit <- function(object, ...) {
  object$covariance
}

nobs.blpmpec_fit <- function(object, ...) {
  object$sample$products
}

# As in the logit's regression, mean utility is what is explained, and xi is its residual.
residuals.blpmpec_fit <- function(object, type = "xi", ...) {
  if (!is_string(type) || !type %in% c("xi", "response", "omega")) {
    refuse("type must be \"xi\", or \"omega\" for the residual of cost")
  }
  values <- product_figures(object)[[if (type == "omega") "omega" else "xi"]]
  if (is.null(values)) {
    refuse("this model has no ", type, "; the residual of cost needs supply = list(linear = ...)")
  }
  values
}

fitted.blpmpec_fit <- function(object, ...) {
  rows <- product_figures(object)
  rows$mean_utility - rows$xi
}

# The warnings of analyze are about its other figures, such as costs, or came with the fit.
product_figures <- function(fit) {
  suppressWarnings(analyze(fit), classes = "blpmpec_model_warning")$products
}

confint.blpmpec_fit <- function(object, parm, level = 0.95, ...) {
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) {
    refuse("the level must be between 0 and 1, such as 0.95")
  }
  tails <- c(1 - level, 1 + level) / 2
  bounds <- coef(object) + outer(object$parameters$std_error, stats::qnorm(tails))
  dimnames(bounds) <- list(names(coef(object)), paste(format(100 * tails, trim = TRUE, digits = 3), "%"))
  if (missing(parm)) {
    return(bounds)
  }
  if (is.character(parm) && !all(parm %in% rownames(bounds))) {
    refuse("there is no parameter ", setdiff(parm, rownames(bounds))[1], "; there are ", toString(rownames(bounds)))
  }
  bounds[parm, , drop = FALSE]
}

tidy.blpmpec_fit <- function(x, conf.int = FALSE, conf.level = 0.95, ...) { # nolint: object_name_linter. As in broom.
  parameters <- x$parameters
  statistic <- parameters$estimate / parameters$std_error
  rows <- data.frame(
    term = parameters$name,
    estimate = parameters$estimate,
    std.error = parameters$std_error,
    statistic = statistic,
    p.value = 2 * stats::pnorm(-abs(statistic))
  )
  if (conf.int) {
    rows[c("conf.low", "conf.high")] <- as.data.frame(unname(confint(x, level = conf.level)))
  }
  rows
}

glance.blpmpec_fit <- function(x, ...) {
  hansen <- function(field) c(as.double(x$tests$hansen[[field]]), NA)[1]
  data.frame(
    objective = x$objective,
    hansen.j = hansen("statistic"),
    hansen.df = hansen("df"),
    hansen.p.value = hansen("p_value"),
    converged = x$converged,
    n.markets = x$sample$markets,
    n.moments = x$sample$moments,
    nobs = nobs(x)
  )
}

summary.blpmpec_fit <- function(object, ...) {
  coefficients <- as.matrix(tidy(object)[-1])
  dimnames(coefficients) <- list(names(coef(object)), c("Estimate", "Std. Error", "z value", "Pr(>|z|)"))
  parts <- c(list(coefficients = coefficients), glance(object), object[c("parameters", "reason", "warnings")])
  structure(parts, class = "summary.blpmpec_fit")
}

print.summary.blpmpec_fit <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  stats::printCoefmat(x$coefficients, digits = digits, na.print = "", ...)
  names_if <- function(mark) toString(x$parameters$name[x$parameters[[mark]]])
  lines <- c(
    if (any(x$parameters$fixed)) paste("Fixed:", names_if("fixed")),
    if (any(x$parameters$on_bound)) paste("On a bound, where a standard error is not valid:", names_if("on_bound")),
    sprintf("%d products in %d markets; %d moments; objective %.5g", x$nobs, x$n.markets, x$n.moments, x$objective),
    if (!is.na(x$hansen.j)) {
      sprintf("Hansen's J: %.5g with %d degrees of freedom, p = %.3g", x$hansen.j, x$hansen.df, x$hansen.p.value)
    },
    paste0(if (x$converged) "Converged: " else "NOT CONVERGED: ", x$reason),
    paste("Warning:", x$warnings, recycle0 = TRUE)
  )
  writeLines(c("", strwrap(lines, getOption("width"), exdent = 2)))
  invisible(x)
}
