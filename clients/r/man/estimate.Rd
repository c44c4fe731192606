\name{estimate}
\alias{estimate}
\alias{blpmpec}
\title{Estimate a Demand Model}
\description{
Estimates a logit, nested logit or random-coefficients logit from market shares.
}
\usage{
estimate(products = NULL, agents = NULL, ..., model = NULL)
}
\arguments{
\item{products}{A data frame with a row for each product in each market, or the path of a data file.}
\item{agents}{The same for simulated consumers, if the model has any.}
\item{...}{Sections of the model file, as named lists, such as \code{demand}, \code{supply} and
  \code{parameters}; and flags of \command{blpmpec solve}, with \code{_} for \code{-}, such as
  \code{starts = 20}. The program's manual lists both.}
\item{model}{The path of a model file, in place of sections. Any \code{products} and \code{agents} replace its own.}
}
\details{
A key that names a file takes a data frame, and \code{start_from} takes a fit. A formula or an expression
may be text or a one-sided R formula, whose variables are columns of the data. In a formula of terms, a factor
or a column of text stands for its dummies. Under a key that takes a list, such as \code{absorb} or
\code{instruments}, \code{~ a + b} is \code{c("a", "b")}.

The program is the one that was installed with the package, or that which the environment variable
\env{BLPMPEC_BINARY} names. Progress shows in a terminal or a notebook;
\code{options(blpmpec.progress = FALSE)} hides it, and \code{TRUE} shows it anywhere.
}
\section{Conditions}{
Every function of the package signals these.
\describe{
\item{\code{blpmpec_model_warning}}{Each warning of the program.}
\item{\code{blpmpec_input_error}}{The arguments or the data are at fault.}
\item{\code{blpmpec_convergence_error}}{The search or an equilibrium did not converge. The condition's
  \code{result} is what would have been returned, or \code{NULL} if there was no first point.}
\item{\code{blpmpec_error}}{Either of those two errors, or a failure of the system.}
}
}
\value{
A \link{blpmpec_fit}.
}
\seealso{\code{\link{analyze}}, \code{\link{report}}, \code{\link{save_result}}}
\examples{
set.seed(1)
products <- data.frame(market_ids = rep(1:50, each = 3), firm_ids = 1:3, wage = runif(150))
xi <- rnorm(150, sd = 0.2)
products$prices <- 2 + products$wage + xi / 2
odds <- exp(3 - 2 * products$prices + xi)
products$shares <- odds / (1 + ave(odds, products$market_ids, FUN = sum))

fit <- estimate(products, demand = list(linear = ~ prices, instruments = ~ wage))
summary(fit)
counterfactual(fit, merge = c(1, 2))
}
