\name{analyze}
\alias{analyze}
\alias{counterfactual}
\alias{screen}
\title{Elasticities, Counterfactuals and Merger Screens}
\description{
\code{analyze} computes elasticities, diversion, costs, markups and surplus. \code{counterfactual} solves for
prices after a merger or another change. \code{screen} judges a merger, or a candidate market, at today's prices.
}
\usage{
analyze(fit, ...)
counterfactual(fit, ...)
screen(fit, ...)
}
\arguments{
\item{fit}{What \code{\link{estimate}} or \code{\link{load_result}} returned.}
\item{...}{Flags of the command of the same name, with \code{_} for \code{-}. For example:
  \code{bootstrap = 500}, \code{merge = c(1, 2)}, \code{merge = list(c(1, 2), c(3, 4))},
  \code{drop = ~ brand == "Acme"}, \code{set = list(sugar = ~ sugar / 2)}, \code{hold_prices = TRUE},
  or a data frame as \code{add}.}
}
\value{
A list of \code{summary}, which is a list of figures over all markets, and of data frames such as
\code{products}, \code{firms} and \code{markets}. Their ids have the types of the estimate's data frame.

With \code{matrix}, \code{analyze} returns one long data frame. With \code{out}, the output is saved in
that file, and its path is returned invisibly.
}
\seealso{\code{\link{estimate}}, for an example and for the conditions that these signal.}
